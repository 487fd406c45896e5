import pytest

from bsmsweep.influent.load import load_influent
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.influent import InfluentSpec


@pytest.fixture
def load():
    """Loads text, or a list of rows, as the file in.csv; or, with neither, whatever the settings name."""

    def call(content=None, **settings):
        if content is None:
            return load_influent(InfluentSpec.parse(settings), Files("."))
        text = content if isinstance(content, str) else "\n".join(",".join(map(str, row)) for row in content)
        spec = InfluentSpec.parse({"source": "in.csv", **settings})
        return load_influent(spec, Files(contents={"in.csv": text.encode()}))

    return call
