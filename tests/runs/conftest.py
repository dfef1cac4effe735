from tests.made_up import settings  # noqa: F401
