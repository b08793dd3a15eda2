import re

import libsbml
import pytest

import compartmentdsl as pop

_ORDER = "functionDefinition compartment species parameter initialAssignment Rule constraint reaction event"
# What Level 3 makes every element state.
_DEFAULTS = {
    "compartment": {"constant": "false"},
    "species": {
        "compartment": "c",
        "hasOnlySubstanceUnits": "false",
        "boundaryCondition": "false",
        "constant": "false",
    },
    "parameter": {"constant": "false"},
    "reaction": {"reversible": "false"},
    "speciesReference": {"constant": "false"},
    "event": {"useValuesFromTriggerTime": "true"},
    "trigger": {"initialValue": "true", "persistent": "true"},
}


def mathml(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, formula
    return libsbml.writeMathMLToString(tree).split("?>")[1]


def tag(kind, /, *inside, math=None, **attributes):
    given = _DEFAULTS.get(kind, {}) | {key: str(value) for key, value in attributes.items() if value is not None}
    spelt = "".join(f' {key}="{value}"' for key, value in given.items())
    return f"<{kind}{spelt}>{mathml(math) if math else ''}{''.join(inside)}</{kind}>"


def listed(name, items):
    return f"<listOf{name}>{''.join(items)}</listOf{name}>" if items else ""


class Builder:
    """Writes Level 3 from short descriptions. There is a compartment `c` of size 1, unless a test gives its own."""

    tag = staticmethod(tag)

    def __init__(self, folder):
        self.path = folder / "m.xml"

    def values(self, **values):
        return "\n".join(tag("parameter", id=name, value=value) for name, value in values.items())

    def amounts(self, **amounts):
        return "\n".join(tag("species", id=name, initialAmount=amount) for name, amount in amounts.items())

    def rule(self, variable, formula):
        kind = "rateRule" if variable.endswith("'") else "assignmentRule"
        return tag(kind, variable=variable.rstrip("'"), math=formula)

    def initial(self, symbol, formula):
        return tag("initialAssignment", symbol=symbol, math=formula)

    def reaction(self, id, arrow, law, local=None, **attributes):
        """An end is `A`, `2 A`, or `n A` for a species reference with the id `n`."""
        sides = []
        for name, side in zip(("Reactants", "Products"), arrow.split("->"), strict=True):
            ends = [["1", *end.split()][-2:] for end in side.split("+") if end.strip()]
            counts = [{"id": n, "stoichiometry": 1} if n.isidentifier() else {"stoichiometry": n} for n, _ in ends]
            sides.append(
                listed(name, [tag("speciesReference", species=e[1], **n) for e, n in zip(ends, counts, strict=True)])
            )
        own = listed("LocalParameters", [tag("localParameter", id=k, value=v) for k, v in (local or {}).items()])
        return tag("reaction", *sides, tag("kineticLaw", own, math=law) if law else "", id=id, **attributes)

    def event(self, trigger, *more, at_start=False, persistent=True, early=True, **changes):
        flags = {"initialValue": str(not at_start).lower(), "persistent": str(persistent).lower()}
        made = listed("EventAssignments", [tag("eventAssignment", variable=k, math=v) for k, v in changes.items()])
        return tag(
            "event", tag("trigger", math=trigger, **flags), *more, made, useValuesFromTriggerTime=str(early).lower()
        )

    def write(self, *parts, **attributes):
        if not any(part.startswith("<compartment") for part in parts):
            parts = (tag("compartment", id="c", size=1), *parts)
        lists = [
            listed(
                kind[0].upper() + kind[1:].removesuffix("s") + "s", [p for p in parts if re.match(rf"<\w*{kind}\b", p)]
            )
            for kind in _ORDER.split()
        ]
        head = '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        self.path.write_text(f"{head}\n{tag('model', *lists, **attributes)}</sbml>", encoding="utf-8")
        return self.path

    def load(self, *parts, **attributes):
        return pop.load(self.write(*parts, **attributes))


@pytest.fixture
def sbml(tmp_path):
    return Builder(tmp_path)
