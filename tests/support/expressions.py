"""Random expressions, sound and damaged."""

from hil.expressions.functions import FUNCTIONS

_PIECES = [*"()[],.`+-*/%<>=! \n#0159ex_µ²\\\0'", "**", " if ", " else ", "and", " or ", "not "]
_PIECES += ["inf", "1e999", "a.y", "[1, 2]", "lambda", "None", *(f"{name}(" for name in FUNCTIONS)]


def well_formed(rng, depth=4):
    """One that Python reads in the same way, given the names of `math`, and x, y and z."""

    def part():
        return well_formed(rng, depth - 1)

    def condition():
        return f"({part()} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {part()})"

    match rng.integers(8) if depth else 0:
        case 0:
            return rng.choice([*"xyz", "pi", "2.0", f"{rng.uniform(0, 3):.3f}"])
        case 1 | 2:
            return f"{part()} {rng.choice([*'+-*/%', '//'])} {part()}"
        case 3:
            return f"-({part()})" if rng.integers(2) else f"pow({part()}, {rng.choice(['2', 'x'])})"
        case 4:
            name = rng.choice(["sin", "exp", "sqrt", "abs", "tanh", "log", "floor"])
            return f"{name}(1.0 * {part()})"  # The size of a bare comparison is refused as a slip.
        case 5:
            return f"{rng.choice(['min', 'max', 'hypot'])}({part()}, {part()})"
        case 6:
            return f"({part()} if {condition()} else {part()})"
    return f"({condition()} {rng.choice(['and', 'or', 'and not'])} {condition()})"


def noise(rng):
    text = well_formed(rng, rng.integers(4))
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(text) + 1)
        text = text[:at] + _PIECES[rng.integers(len(_PIECES))] + text[at + rng.integers(3) :]
    return text
