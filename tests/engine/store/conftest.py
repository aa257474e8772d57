from tests.engine.runner.conftest import computed, tiny, undisturbed  # noqa: F401
