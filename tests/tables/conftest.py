import pytest

from pqpso.job.data.measurements import load_measurements
from pqpso.job.data.sections import DataSection


@pytest.fixture
def load(tmp_path):
    """Reads this content as a data file, by default in wide form with columns Time and TC."""

    def read(content, coordinates=("t", "x"), named=False, **keys):
        (tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        wide = {"time": "Time", "sensors": {"TC": 0.5}} if coordinates == ("t", "x") else {}
        section = DataSection(**{"file": "log.csv", **wide, **keys})
        return load_measurements(section, tmp_path, coordinates, named)

    return read


@pytest.fixture
def series(load):
    """The times and the readings, as lists."""

    def read(content, **keys):
        measurements = load(content, **keys).measurements
        return measurements.columns["t"].tolist(), measurements.values.tolist()

    return read
