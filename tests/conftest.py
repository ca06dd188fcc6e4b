import os
from pathlib import Path

# Set before any vendor's package or BLAS is loaded: no test may reach the network, and the
# matrices are too small for threads to pay.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
os.environ["QSHARP_PYTHON_TELEMETRY"] = "none"
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """Other people's measured files, which a user's clone does not have."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data folder is not beside this checkout")
    return folder
