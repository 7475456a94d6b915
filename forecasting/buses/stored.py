"""The file of a model that was trained on the buses' readings."""

import json
import zipfile
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
from scipy import sparse

from forecasting.buses.days import Days
from forecasting.buses.forecaster import BusForecaster
from forecasting.buses.ranges import Ranges
from forecasting.forecasts.forecaster import BUS_HEADER, MODEL_FILE
from forecasting.model.settings import ModelSettings
from lineshift.errors import require
from lineshift.files.storage import ZIP_ERRORS, read_arrays, stored_fields, write_arrays

_LISTS = ("sensors", "training_days", "validation_days", "test_days")


def save_bus_forecaster(forecaster: BusForecaster, folder: str | Path) -> None:
    """Write model.npz in the folder. It holds plain arrays and text, and no pickle.

    Args:
        forecaster: The model, which `load_bus_forecaster` then opens.
        folder: It is made if need be.

    Raises:
        InputError: The folder cannot be written in.

    Example:
        >>> save_bus_forecaster(load_bus_forecaster("model"), "copy")  # doctest: +SKIP
    """
    header = {name: getattr(forecaster, name) for name in (*_LISTS, "timezone", "step_minutes")}
    header["model"] = asdict(forecaster.model)
    edges = forecaster.graph.tocoo()
    arrays = {
        BUS_HEADER: np.frombuffer(json.dumps(header).encode(), np.uint8),
        "usual": forecaster.usual_minutes,
        "graph/from": edges.row,
        "graph/to": edges.col,
        **{f"weights/{name}": array for name, array in forecaster.weights.items()},
    }
    for prefix, part in (("memory", forecaster.memory), ("ranges", forecaster.ranges)):
        arrays |= {f"{prefix}/{each.name}": getattr(part, each.name) for each in fields(part)}
    write_arrays(Path(folder) / MODEL_FILE, arrays)


def is_bus_model(folder: str | Path) -> bool:
    """Whether a model was trained with `dataset=buses`, so that `load_bus_forecaster` opens it.

    Args:
        folder: The folder that holds model.npz, or that file itself.

    Returns:
        False too if there is no model, or it cannot be read.

    Example:
        >>> is_bus_model("nowhere")
        False
    """
    try:
        with zipfile.ZipFile(_file(folder)) as archive:
            return f"{BUS_HEADER}.npy" in archive.namelist()
    except (*ZIP_ERRORS, OSError, ValueError):
        return False


def load_bus_forecaster(folder: str | Path) -> BusForecaster:
    """Open a model that `lineshift train dataset=buses` wrote.

    Args:
        folder: The folder that holds model.npz, or that file itself.

    Returns:
        The model. `boosted` never loads torch.

    Raises:
        InputError: There is no model, it is damaged or of road sensors, or a later lineshift
            wrote it.

    Example:
        >>> from forecasting import DatasetSettings, train_bus_model
        >>> from forecasting.buses.demo import write_demo
        >>> write_demo("observed", links=3)
        >>> train_bus_model(DatasetSettings("buses", "observed", test_days=1)).save("model")
        >>> load_bus_forecaster("model").test_days
        ('2024-03-15',)
    """
    path, fix = _file(folder), "lineshift train dataset=buses makes one"
    require(path.exists(), f"{folder}: there is no model here; {fix}")
    arrays = read_arrays(path)
    require(BUS_HEADER in arrays, f"{folder}: this is not a model of buses' readings; {fix}")

    def under(prefix: str) -> dict[str, np.ndarray]:
        named = (name for name in arrays if name.startswith(prefix))
        return {name.removeprefix(prefix): arrays[name] for name in named}

    with stored_fields(path):
        header = json.loads(arrays[BUS_HEADER].tobytes())
        edges, count = (arrays["graph/from"], arrays["graph/to"]), len(header["sensors"])
        return BusForecaster(
            model=ModelSettings(**header["model"]),
            weights=under("weights/"),
            graph=sparse.csr_array((np.ones(len(edges[0]), np.float32), edges), (count, count)),
            timezone=header["timezone"],
            step_minutes=header["step_minutes"],
            usual_minutes=arrays["usual"],
            memory=Days(**under("memory/")),
            ranges=Ranges(**under("ranges/")),
            **{name: tuple(header[name]) for name in _LISTS},
        )


def _file(folder: str | Path) -> Path:
    return Path(folder) if Path(folder).is_file() else Path(folder) / MODEL_FILE
