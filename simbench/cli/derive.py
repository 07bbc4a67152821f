"""`simbench derive`."""

from typing import Annotated

import typer

from simbench.cli import output
from simbench.cli.arguments import assignments


def derive(
    model: Annotated[str, typer.Argument(help="A model's name, or file.py:name for a Family of your own.")],
    at: Annotated[list[str], typer.Option(metavar="NAME=VALUE[,…]", help="The parameters.")],
    n: Annotated[
        int, typer.Option("--n", metavar="N", help="The sample size of the bound and the bias.")
    ] = 1,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print the density, score and Hessian.")] = False,
) -> None:
    """Check a formula, and derive its information, Cramér-Rao bound and bias."""
    from simbench.inference import theory

    found = theory.derive(model, assignments(at, "--at"), n)
    if json:
        print(output.json_text(found.to_dict() | ({"latex": found.latex()} if latex else {})))
    elif latex:
        print(found.latex())
        output.notes(f"Fault: {fault}" for fault in found.faults)
    else:
        print(found)
