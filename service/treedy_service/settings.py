"""Every setting of the service. Each is an option of `treedy serve` and a `TREEDY_*` environment variable."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, ByteSize, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from treedy_service.bodies.requests import Method

Size = Annotated[ByteSize, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(gt=0)]


def _listed(separators: str) -> BeforeValidator:
    def split(value: object) -> object:
        return (
            [part.strip() for part in re.split(f"[{separators}]", value) if part.strip()]
            if isinstance(value, str)
            else value
        )

    return BeforeValidator(split)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TREEDY_", env_ignore_empty=True, use_attribute_docstrings=True)

    sources: Annotated[list[str], NoDecode, _listed(f",{os.pathsep}")] = []
    """Files, folders or NAME=FILE. With none and no data folder, the built-in examples are served."""
    api_key: SecretStr | None = None
    """Requires `Authorization: Bearer KEY`. It has no option, which would show in the list of processes."""
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    """The port to listen on; 0 picks a free one."""
    workers: Annotated[int, Field(ge=1, le=256)] = 1
    """Processes. They share one mapped copy of every collection."""
    data_dir: Path | None = None
    """A folder to serve, which PUT and DELETE change."""
    preload: Annotated[list[Method], NoDecode, _listed(",")] = []
    """The paper's methods to build at startup, with commas between, and not on first use."""
    format: Literal["treedy", "json", "csv", "jkl", "pss", "baskets"] | None = None
    """The format of files whose content does not tell it, such as baskets."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of CSV files in which it is ambiguous."""
    read_timeout: Seconds = 30
    """The seconds that a client may be silent in the middle of a request, or leave a response unread."""
    max_header_bytes: Size = ByteSize(32 * 2**10)
    """The largest request line and headers."""
    max_body_bytes: Size = ByteSize(8 * 2**20)
    """The largest body of a query, packed or unpacked."""
    max_upload_bytes: Size = ByteSize(256 * 2**20)
    """The largest file to store or to learn from."""
    max_nesting: Annotated[int, Field(ge=4)] = 16
    """The deepest nesting of a JSON body."""
    max_batch: Count = 10_000
    """The most queries, or orders, in a request."""
    max_samples: Count = 1_000_000
    """The most sets drawn for a request. A DAG is a set for each variable."""
    max_visited: Count = 500_000_000
    """The most sets visited for a request, other than MCMC."""
    max_mcmc_steps: Count = 50_000_000
    """The most steps of an MCMC run, over all its chains."""
    max_mcmc_seconds: Seconds = 120
    """The longest that a run, or the scoring of a table, may take from the arrival of its request."""
    memory_budget: Size | None = None
    """Bytes, such as 4GiB, for a worker's collections and their structures. By default 3/4 of the memory."""
    threads: Annotated[int, Field(ge=1, le=1024)] = 2
    """A worker's threads for heavy queries. As many runs may go at once."""
    queue_size: Annotated[int, Field(ge=0)] = 16
    """Heavy queries that may wait for a thread. Any more get 503."""
    queue_timeout: Seconds = 120
    """The seconds that a request may wait for a thread. It then gets 503."""
    poll_seconds: Seconds = 0.5
    """How often the sources are checked for changes."""
    access_log: bool = False
    """Log every request, which costs speed."""

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def option_of(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"
