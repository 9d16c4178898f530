from tests.runtime.conftest import receiver

__all__ = ["receiver"]
