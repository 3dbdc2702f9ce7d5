"""The base of every table in study.toml."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Settings that cannot be changed once read, and that refuse a name they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
