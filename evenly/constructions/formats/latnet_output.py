"""LatNet Builder's output.txt."""

from evenly.constructions.arithmetic import prime_power
from evenly.constructions.formats.document import comment
from evenly.constructions.pointsets.lattice import Lattice


def latnet_output(point_set: Lattice, command: str, merit: float) -> str:
    """The file's text. Like the original, it has no final newline, which that program's reader refuses."""
    power = prime_power(point_set.n) if point_set.embedded else None
    title = "Parameters for a lattice rule" + (f" embedded from {power[0]} to {power[1]}" if power else "")
    return "\n".join(
        [
            *map(comment, [f"Input Command Line: {command}", f"Merit: {merit:.6g}", title]),
            f"{point_set.dim}    # s = {point_set.dim} dimensions",
            f"{point_set.n}    # modulus = n = {point_set.n} points",
            "# Coordinates of generating vector, starting at j=1",
            *map(str, point_set.generating_vector.tolist()),
        ]
    )
