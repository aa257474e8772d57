"""The `[store]` table."""

from mse.base.settings.base import Settings


class StoreSettings(Settings):
    """What is kept."""

    variables: list[str] | None = None
    """The variables to keep. Default: all."""
