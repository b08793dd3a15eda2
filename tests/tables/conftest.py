import pytest

import compartmentdsl as pop


@pytest.fixture
def with_file(tmp_path):
    """Saves text or bytes as the file `f`, and loads a model that reads it."""

    def load(content, model):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return pop.parse(model, folder=tmp_path)

    return load


@pytest.fixture
def read(with_file):
    """The array that `read` gives, over dimensions `age` and `city` with these classes."""

    def array(content, dims, arguments="", age="[young, mid, old]", city='["Orléans", "Le Mans"]'):
        axes, call = f"[{dims}]" if dims else "", ", ".join(filter(None, ['"f"', arguments]))
        model = with_file(content, f"dim age = {age}\ndim city = {city}\nparam x{axes} = read({call})\ncompartment N")
        return model.params["x"].tolist() if dims else model.params["x"]

    return array
