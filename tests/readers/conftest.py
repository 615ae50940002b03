import pytest

from analysis_lib.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a reader refuses its arguments."""

    def refusal(reader, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            reader(*args, **kwargs)
        return str(caught.value)

    return refusal
