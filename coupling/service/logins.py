"""A live folder's named logins. Only a salted scrypt hash of each password is stored."""

import hashlib
import hmac
import json
import re
import secrets
from pathlib import Path
from typing import NamedTuple

from lineshift.errors import require, require_choice
from lineshift.files.storage import FORMAT, publish, read_json, stored_fields

LOGINS = "logins.json"
ROLES = VIEWER, DISPATCHER = "viewer", "dispatcher"
_SHORTEST, _LONGEST = 10, 200  # letters in a password
_COST = (2**15, 8, 3)  # scrypt's n, r and p: 32 MB for each guess


class Login(NamedTuple):
    """What is stored of one person. The salt and the hash are in hexadecimal."""

    role: str
    salt: str
    hash: str
    cost: tuple[int, ...] = _COST

    @classmethod
    def of(cls, role: str, password: str) -> "Login":
        """With a new salt."""
        require_choice("role", role, ROLES)
        require(
            _SHORTEST <= len(password) <= _LONGEST,
            f"a password needs from {_SHORTEST} to {_LONGEST} characters",
        )
        salt = secrets.token_hex(16)
        return cls(role, salt, _hashed(password, salt, _COST))

    def has_password(self, password: str) -> bool:
        """It takes as long whether or not it has."""
        return hmac.compare_digest(_hashed(password, self.salt, self.cost), self.hash)


NOBODY = Login(VIEWER, "00" * 16, "")  # is asked in the place of an unknown name


def load_logins(folder: str | Path) -> dict[str, Login]:
    """By name."""
    path = Path(folder) / LOGINS
    with stored_fields(path):
        stored = read_json(path)["logins"] if path.exists() else {}
        return {
            name: Login(**each | {"cost": tuple(each["cost"])}) for name, each in stored.items()
        }


def set_login(folder: str | Path, name: str, login: Login | None) -> None:
    """Add, replace or with None remove one. Only the file's owner can read it."""
    from filelock import FileLock

    require(
        re.fullmatch(r"\w[\w .@'-]{0,59}", name) and name not in ("lineshift", "token"),
        "a name has up to 60 letters, digits, spaces and . @ ' -, and is not lineshift or token",
    )
    with FileLock(Path(folder) / ".logins.lock"), publish(folder) as scratch:
        logins = load_logins(folder)
        require(login or name in logins, f"there is no login {name}")
        kept = {key: each._asdict() for key, each in (logins | {name: login}).items() if each}
        (scratch / LOGINS).touch(0o600)
        content = json.dumps({"format": FORMAT, "logins": kept}, indent=1)
        (scratch / LOGINS).write_text(content + "\n", encoding="utf-8")


def _hashed(password: str, salt: str, cost: tuple[int, ...]) -> str:
    n, r, p = cost
    secret = password.encode(errors="replace")
    return hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**27).hex()
