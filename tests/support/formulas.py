"""Random formulas of temporal logic, their text for hil and for rtamt, and a brute-force judge.

A formula is a tuple: (comparison, name, number), ("flag", name), ("not", p), (connective, p, q),
(always or eventually, p, a, b) or ("until", p, q, a, b). With no bounds, b is infinite.
"""

import operator
from functools import cache
from math import inf, isnan

import hil
from support.rigs import Play, rig

COMPARISONS = {
    "<": (operator.lt, lambda x, y: y - x),
    "<=": (operator.le, lambda x, y: y - x),
    ">": (operator.gt, lambda x, y: x - y),
    ">=": (operator.ge, lambda x, y: x - y),
    "==": (operator.eq, lambda x, y: -abs(x - y)),
    "!=": (operator.ne, lambda x, y: abs(x - y)),
}
TRUE, FALSE = (inf, True), (-inf, False)


def required(holds, period=1.0, keys=(), **signals):
    """Run a rig with one requirement, in which each list of values is a port of ``s``."""
    block = Play(zip(*signals.values(), strict=True))
    block.outputs = tuple(signals)
    checks = [{"type": "requirement", "holds": holds, **dict(keys)}]
    return hil.run(rig(len(block.values), period, sources={"s": block}, checks=checks))


def random_formula(dice, depth, unbounded=0.0, flags=0.0):
    def part():
        return random_formula(dice, depth - dice.choice([1, 1, 2]), unbounded, flags)

    if depth <= 0:
        if dice.random() < flags:
            return "flag", dice.choice("xy")
        return dice.choice([*COMPARISONS]), dice.choice("xy"), dice.randint(0, 4)
    kind = dice.choice(["not", "and", "or", "implies", *["always", "eventually", "until"] * 2])
    if kind in ("not", "and", "or", "implies"):
        return (kind, part()) if kind == "not" else (kind, part(), part())
    a = dice.choice([0, 0, 1, 3])
    bounds = (a, inf) if dice.random() < unbounded else (a, a + dice.randint(0, 5))
    return (kind, part(), part(), *bounds) if kind == "until" else (kind, part(), *bounds)


def text(formula):
    match formula:
        case "flag", name:
            return f"s.{name}"
        case "not", p:
            return f"(not {text(p)})"
        case "and" | "or" as kind, p, q:
            return f"({text(p)} {kind} {text(q)})"
        case sign, name, number if sign in COMPARISONS:
            return f"s.{name} {sign} {number}"
    arguments = (text(each) if isinstance(each, tuple) else str(each) for each in formula[1:])
    return f"{formula[0]}({', '.join(arguments)})"


def rtamt_text(formula):
    def bounds(a, b):
        return "" if (a, b) == (0, inf) else f"[{a},{b}]"

    match formula:
        case "not", p:
            return f"not ({rtamt_text(p)})"
        case "and" | "or" | "implies" as kind, p, q:
            return f"({rtamt_text(p)}) {kind} ({rtamt_text(q)})"
        case "until", p, q, a, b:
            return f"({rtamt_text(p)}) until{bounds(a, b)} ({rtamt_text(q)})"
        case kind, p, a, b:
            return f"{kind}{bounds(a, b)} ({rtamt_text(p)})"
    return f"{formula[1]} {formula[0].replace('!=', '!==')} {formula[2]}"


def rtamt_robustness(specification, **signals):
    import rtamt

    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in signals:
        spec.declare_var(name, "float")
    spec.spec = specification
    spec.parse()
    return spec.evaluate({"time": list(range(len(signals["x"]))), **signals})[0][1]


def brute_force(signals, window):
    """Return the definition of (robustness, truth) at a tick, given what to take the unseen for."""
    count = len(signals["x"])

    def opposite(value):
        return -value[0], not value[1]

    @cache
    def at(formula, t, missing, to_come):
        def same(p, s=t):
            return at(p, s, missing, to_come)

        if t >= count:
            return to_come
        match formula:
            case "not", p:
                return opposite(at(p, t, opposite(missing), opposite(to_come)))
            case "and", p, q:
                return min(same(p), same(q))
            case "or", p, q:
                return max(same(p), same(q))
            case "implies", p, q:
                return max(same(("not", p)), same(q))
            case "always", p, a, b:
                return same(("not", ("eventually", ("not", p), a, b)))
            case "eventually", p, a, b:
                return same(("until", None, p, a, b))
            case "until", p, q, a, b:
                ticks = range(t + a, window if b == inf else t + b + 1)
                ends = [(s, same(q, s)) for s in ticks] or [(t + a, to_come)]
                return max(min([end, *(same(p, r) for r in range(t, s) if p)]) for s, end in ends)
        if isnan(x := signals[formula[1]][t]):
            return missing
        if formula[0] == "flag":
            return TRUE if x else FALSE
        truth, robustness = COMPARISONS[formula[0]]
        return robustness(x, formula[2]), truth(x, formula[2])

    return at
