from tests.studies.conftest import noise_trials  # noqa: F401
