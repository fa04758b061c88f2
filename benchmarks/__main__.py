import importlib

import click

MODULES = {
    "sizes": "sizes",
    "plot": "plot",
    "growth": "growth",
    "startup": "startup",
    "paper": "paper",
    "ablation": "internals.ablation",
    "aligner": "internals.aligner",
}


class Commands(click.Group):
    """Imports only the one that runs, so that a plain installation can time its own start-up."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return importlib.import_module(f"benchmarks.{MODULES[name]}").command if name in MODULES else None


main = Commands(help="Measure genomsi. docs/benchmarks.md says what a CASE is, and which command gives which figure.")

if __name__ == "__main__":
    main()
