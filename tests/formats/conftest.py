import warnings

import pytest

import sparenet as sn


@pytest.fixture
def typed(tmp_path):
    """Loads a text or bytes, or a dict of them as a folder. Notes stay in the network."""

    def load(content, name="model.csv", **options):
        path = tmp_path / ("model" if isinstance(content, dict) else name)
        if isinstance(content, dict):
            path.mkdir(exist_ok=True)
            for title, text in content.items():
                (path / f"{title}.csv").write_text(text, "utf-8")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sn.FileWarning)
            return sn.load(path, **options)

    return load
