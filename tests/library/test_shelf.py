"""The library as a user meets it. The other files here hold the mathematics of its models."""

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop
from compartmentdsl import library
from compartmentdsl.language.review import review
from compartmentdsl.solvers.plan import METHODS
from compartmentdsl.system.description import is_internal


@pytest.mark.parametrize("name", library.models())
def test_a_model_is_written_to_be_read_and_runs_in_every_scenario(name):
    model = pop.load(name)
    system = model._values.system
    assert library.named(name).read_text(encoding="utf-8").startswith("# ")
    assert (model.name, system.title) == (name, library.title(library.named(name)))
    assert system.title and system.scenarios
    assert [key for key, param in system.params.items() if not (param.description or is_internal(key))] == []
    assert review(model._values, model._declarations, METHODS) == []
    first = next(iter(system.compartments))
    usual = model.run()[first]
    for scenario in system.scenarios:
        assert not np.array_equal(model.with_scenario(scenario).run()[first], usual)


def test_the_list_has_every_model_under_its_topic(command):
    lines = [" ".join(line.split()) for line in command("library").stdout.splitlines()]
    assert lines.index("epidemics") < lines.index("sir An outbreak in a closed population") < lines.index("space")
    assert {line.partition(" ")[0] for line in lines} >= set(library.models())


def test_a_model_is_printed_as_it_is_written(command):
    assert command("library", "sir").stdout == library.named("sir").read_text(encoding="utf-8")


def test_a_copy_brings_its_data_and_is_never_written_over(command, tmp_path):
    assert command("library", "seir_age_city", "-o", "my study").returncode == 0
    copy = tmp_path / "my study" / "seir_age_city.pop"
    assert pop.load(copy).initial_state.tolist() == pop.load("seir_age_city").initial_state.tolist()
    copy.write_text("edited")
    assert command("library", "seir_age_city", "-o", "my study").returncode == 1
    assert copy.read_text() == "edited"


def test_a_misspelt_name_draws_a_suggestion(command):
    done = command("library", "lesley")
    assert (done.returncode, done.stdout) == (1, "")
    assert "did you mean `leslie`?" in done.stderr
    with refused("E301", "did you mean `lotka_volterra`?"):
        pop.load("Lotka-Voltera")


def test_a_file_of_the_user_is_never_taken_for_a_library_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine.pop", "sir.pop"):
        (tmp_path / name).write_text("compartment X")
    assert pop.load("mine").state_names == pop.load("sir.pop").state_names == ["X"]
    with refused("E301", "here too"):
        pop.load("sir")
    with refused("E301", "no file `leslie.pop`"):
        pop.load("leslie.pop")
