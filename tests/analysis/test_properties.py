"""What must hold of any model, tried on seeded random epidemics and life cycles."""

import itertools
import math
import random
import re

import pytest

import compartmentdsl as pop


def epidemic(rng):
    """Flows as (source, target, law), where `{X}` stands for a compartment that the law reads."""
    infected = ["A", "B", "C"][: rng.randint(1, 3)]
    force = " + ".join(f"? * {{{name}}}" for name in sorted({infected[-1], rng.choice(infected)}))
    divisor = rng.choice(["", f" / ({{S}} + {{R}} + {' + '.join(f'{{{name}}}' for name in infected)})", " / (1 + {A})"])
    flows = [("", "S", "?"), ("S", "A", f"({force}){divisor}"), (infected[-1], "R", "?"), ("R", "S", "?")]
    flows += [(a, b, "?") for a, b in itertools.pairwise(infected)]
    flows += [("S", "R", "?")] * rng.randint(0, 1) + [("B", "A", "?")] * (len(infected) > 1 and rng.random() < 0.5)
    return ["S", "R", *infected], flows + [(name, "", "mu") for name in ["S", "R", *infected]]


def life_cycle(rng):
    stages = ["A", "B", "C", "D"][: rng.randint(2, 4)]
    births = " + ".join(f"? * {{{name}}}" for name in sorted({stages[-1], rng.choice(stages)}))
    flows = [("", "A", f"4 * ({births}) / (1 + {{{rng.choice(stages)}}})")]
    flows += [(a, b, "?") for a, b in itertools.pairwise(stages)] + [(stages[-1], "A", "?")] * rng.randint(0, 1)
    return stages, flows + [(name, "", "mu") for name in stages]


def written(seed, halves=False):
    """The lines of a model. With `halves`, each compartment is split into two identical classes."""
    rng = random.Random(seed)
    names, flows = (epidemic, life_cycle)[seed % 2](rng)
    lines, count = ["time discrete"] * (seed % 3 == 0) + [f"param mu = {rng.uniform(0.05, 0.4):.3f}"], 0
    lines += ["dim half = 1..2"] * halves + [f"compartment {name}{'[half]' * halves} = 1" for name in names]
    for source, target, law in flows:
        while "?" in law:
            law, count = law.replace("?", f"p{count}", 1), count + 1
            lines.append(f"param p{count - 1} = {rng.uniform(0.05, 1):.3f}")
        law = law.format(**{name: f"sum({name} for half)" if halves else name for name in names})
        lines.append(f"{source} -> {target} rate {law}" if source else f"-> {target} flux ({law}) / {1 + halves}")
    return lines


@pytest.mark.parametrize("seed", range(14))
def test_r0_is_a_threshold_whatever_the_model_is_called_or_how_it_is_cut(seed):
    lines = written(seed)
    model = pop.parse("\n".join(lines))
    radius, rate = model.r0().R0, model.growth().rate
    assert (radius > 1) == (rate > 0)
    random.Random(seed).shuffle(lines)
    names = dict(zip("SRABCD", ["infected", "I", "S", "healthy", "R", "E"], strict=True))
    renamed = re.sub(r"\b[SRABCD]\b", lambda match: names[match[0]], "\n".join(lines))
    for same in (renamed, "\n".join(written(seed, halves=True))):
        assert pytest.approx(radius, rel=1e-9) == pop.parse(same).r0().R0


@pytest.mark.parametrize("seed", range(6))
def test_the_formula_has_the_value_and_the_elasticities(seed):
    """The elasticities are held against differences of the formula, which Python evaluates."""
    model = pop.parse("\n".join(written(seed)))
    found = model.r0(formula=True, sensitivity=True)

    def formula(**changed):
        return eval(found.formula.replace("^", "**"), vars(math).copy(), model.params | changed)

    assert formula() == pytest.approx(found.R0, rel=1e-9)
    for name, value in model.params.items():
        up, down = (math.log(formula(**{name: value * math.exp(step)})) for step in (1e-5, -1e-5))
        assert found.elasticity[name] == pytest.approx((up - down) / 2e-5, abs=1e-7)
