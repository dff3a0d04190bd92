"""The server's settings. Each is also the variable QDECODE_ and its name in capitals."""

from dataclasses import fields
from pathlib import Path
from typing import Literal

from pydantic import ByteSize, DirectoryPath, Field, FilePath, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from qdecode.engine.cores import usable_cores
from qdecode.model.limits import DEFAULT_LIMITS, Limits

_MIB = 2**20
_DAY = 86_400


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QDECODE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    uds: Path | None = None
    threads: int = Field(default_factory=usable_cores, ge=1, le=1024)
    data_dir: Path | None = None
    codes_dir: DirectoryPath | None = None
    readers: int = Field(2, ge=1, le=64)
    max_body_bytes: ByteSize = Field(ByteSize(64 * _MIB), ge=1)
    max_frame_bytes: ByteSize = Field(ByteSize(16 * _MIB), ge=1)
    max_reply_bytes: ByteSize = Field(ByteSize(256 * _MIB), ge=1)
    max_warm_bytes: ByteSize = Field(ByteSize(4096 * _MIB), ge=1)
    max_upload_bytes: ByteSize = Field(ByteSize(1024 * _MIB), ge=1)
    max_codes: int = Field(10_000, ge=0)
    max_store_bytes: ByteSize = Field(ByteSize(16_384 * _MIB), ge=1)
    max_read_seconds: int = Field(300, ge=1, le=_DAY)

    token: SecretStr | None = None
    token_file: Path | None = None
    admin_token: SecretStr | None = None
    admin_token_file: Path | None = None
    allowed_hosts: str = ""
    allowed_origins: str = ""
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None

    max_queue_seconds: float = Field(2, gt=0, le=_DAY)
    max_queue_bytes: ByteSize = Field(ByteSize(256 * _MIB), ge=1)
    max_connections: int = Field(1024, ge=1, le=2**20)
    max_stall_seconds: float = Field(20, gt=0, le=_DAY)
    lame_duck_seconds: float = Field(0, ge=0, le=_DAY)
    grace_seconds: float = Field(20, ge=0, le=_DAY)
    log_format: Literal["auto", "json", "text"] = "auto"

    max_file_bytes: ByteSize = Field(ByteSize(DEFAULT_LIMITS.file_bytes), ge=1)
    max_columns: int = Field(DEFAULT_LIMITS.columns, ge=1, lt=2**31)
    max_rows: int = Field(DEFAULT_LIMITS.rows, ge=1, lt=2**31)
    max_entries: int = Field(DEFAULT_LIMITS.entries, ge=1, lt=2**31)
    max_repeat_blocks: int = Field(DEFAULT_LIMITS.repeat_blocks, ge=1, lt=2**31)
    max_circuit_steps: int = Field(DEFAULT_LIMITS.circuit_steps, ge=1)
    max_circuit_seconds: int = Field(DEFAULT_LIMITS.circuit_seconds, ge=1, le=_DAY)
    max_elimination_steps: int = Field(DEFAULT_LIMITS.elimination_steps, ge=1)
    max_work_bytes: ByteSize = Field(ByteSize(DEFAULT_LIMITS.work_bytes), ge=1, lt=2**62)

    @property
    def limits(self) -> Limits:
        return Limits(**{limit.name: int(getattr(self, f"max_{limit.name}")) for limit in fields(Limits)})
