import json

import pytest

from fdasyn_geo.qgis_worker import run


def test_a_misspelt_option_is_not_dropped(tmp_path):
    job = {"command": "sampledata", "options": {"poeple": 3, "outputs": []}}
    (tmp_path / "job.json").write_text(json.dumps(job))
    with pytest.raises(TypeError, match="poeple"):
        run(tmp_path)
