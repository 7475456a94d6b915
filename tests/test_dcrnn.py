import numpy as np
import pytest
import torch
from scipy import sparse

from forecasting import ModelSettings
from forecasting.networks import build_network
from forecasting.networks.dcrnn import DiffusionGRU
from forecasting.networks.diffusion import Diffusion
from forecasting.training.learner import masked_errors

# Weighted and directed. Node 3 has no way out, and node 4 is isolated.
GRAPH = np.array(
    [[1, 2, 0, 0.5, 0], [0, 0, 3, 0, 0], [0.2, 0.7, 0, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
)


def dense_cell(cell, signal, state, hops):
    """Li et al.'s equations, with dense matrices."""
    supports = [torch.eye(5)]
    for edges in (GRAPH, GRAPH.T):
        walk = np.linalg.pinv(np.diag(edges.sum(axis=1))) @ edges
        supports += [
            torch.tensor(np.linalg.matrix_power(walk, k)).float() for k in range(1, hops + 1)
        ]

    def convolve(values, weight):
        blocks = weight.chunk(len(supports), dim=1)
        return sum(
            torch.einsum("ij,jbf,of->ibo", s, values, w)
            for s, w in zip(supports, blocks, strict=True)
        )

    from_reset, from_update, from_candidate = (
        convolve(signal, cell.from_input.weight) + cell.from_input.bias
    ).chunk(3, -1)
    by_reset, by_update = convolve(state, cell.gates.weight).chunk(2, -1)
    reset, update = torch.sigmoid(from_reset + by_reset), torch.sigmoid(from_update + by_update)
    return update * state + (1 - update) * torch.tanh(
        from_candidate + convolve(reset * state, cell.candidate.weight)
    )


@pytest.mark.parametrize("hops", [0, 1, 3])
def test_the_cell_and_its_gradients_match_the_dense_formula(hops):
    torch.manual_seed(0)
    cell, diffusion = DiffusionGRU(3, 4, hops), Diffusion(sparse.csr_array(GRAPH), hops)
    signal = torch.randn(5, 2, 3, requires_grad=True)
    state = torch.randn(5, 2, 4, requires_grad=True)
    ours, dense = cell(signal, state, diffusion), dense_cell(cell, signal, state, hops)
    torch.testing.assert_close(ours, dense)
    inputs = (signal, state, *cell.parameters())
    torch.testing.assert_close(
        *(torch.autograd.grad(out.square().sum(), inputs) for out in (ours, dense))
    )
    torch.testing.assert_close(
        cell(signal, None, diffusion), dense_cell(cell, signal, 0 * state, hops)
    )


def network_and_inputs():
    torch.manual_seed(0)
    network = build_network(ModelSettings(members=1, units=4, layers=2), 5, 3).eval()
    return (
        network,
        torch.randn(4, 5, 2, 6),
        torch.randn(3, 5, 2, 4),
        network.prepare(sparse.csr_array(GRAPH)),
        torch.arange(5),
    )


def test_a_reading_reaches_its_neighbours_but_not_an_isolated_sensor():
    network, past, *rest = network_and_inputs()
    changed = past.clone()
    changed[:, 0] += 1
    assert (network(past, *rest) != network(changed, *rest)).any(dim=(0, 2)).tolist() == [
        True
    ] * 4 + [False]


def test_the_decoder_is_fed_the_truth_only_for_later_steps():
    network, *inputs = network_and_inputs()
    taught = torch.full((3, 5, 2), torch.nan)
    taught[1] = 9
    assert (network(*inputs) != network(*inputs, taught)).any(dim=(1, 2)).tolist() == [
        False,
        False,
        True,
    ]


def test_missing_readings_add_nothing_to_the_loss_or_its_gradient():
    predicted = torch.tensor([1.0, 5.0, 2.0], requires_grad=True)
    total, count = masked_errors(predicted, torch.tensor([3.0, torch.nan, 1.0]))
    total.backward()
    assert (total.item(), count.item(), predicted.grad.tolist()) == (3, 2, [-1, 0, 1])
