"""``implicit-inpaint compile``, which scripts may still call."""

from argparse import Namespace

from .._catalog import check_name
from .console import DONE, show


def main(options: Namespace) -> int:
    for name in options.methods.split(",") if options.methods else ():
        check_name(name)
    show("There is nothing to do: the kernels were compiled when the package was built.")
    return DONE
