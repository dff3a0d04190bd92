"""The server's settings. Each is also the variable QDECODE_ and its name in capitals."""

import os

from pydantic import ByteSize, Field
from pydantic_settings import BaseSettings, SettingsConfigDict

_MIB = 2**20


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QDECODE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    threads: int = Field(default_factory=_usable_cores, ge=1, le=1024)
    max_body_bytes: ByteSize = Field(ByteSize(64 * _MIB), ge=1)
    max_frame_bytes: ByteSize = Field(ByteSize(16 * _MIB), ge=1)
    max_reply_bytes: ByteSize = Field(ByteSize(256 * _MIB), ge=1)
