"""The options that several commands share."""

import collections
import logging
import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from genomsi.cli.terminal import say
from genomsi.fastx.skipping import skip_log

Decorated = TypeVar("Decorated", bound=Callable[..., Any])

_RECORD_RANGE = re.compile(r"(\d{1,18})(-(\d{1,18})?)?")


class Command(click.Command):
    """Warns of a single-valued option that is given twice, since only the last one counts."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, occurrences = self.make_parser(ctx).parse_args(list(args))
        for option, count in collections.Counter(occurrences).items():
            if count > 1 and isinstance(option, click.Option) and not option.multiple:
                used = values[option.name or ""]
                if option.secondary_opts:
                    used = (option.opts if used else option.secondary_opts)[-1]
                elif option.is_flag:
                    continue
                names = "/".join(option.opts + option.secondary_opts)
                say(f"warning: {names} was given {count} times; using the last, {used}")
        return super().parse_args(ctx, args)


class Group(click.Group):
    command_class = Command


reference_option = click.option(
    "-r",
    "--reference",
    metavar="REF",
    help="The reference genome, if the archive needs one. Default: the embedded one, or one found beside the "
    "archive, here, or in GENOMSI_REFERENCES.",
)
name_option = click.option(
    "--name", "names", multiple=True, metavar="NAME", help="Name a sample; give it once for each, in order."
)
name_by_option = click.option(
    "--name-by", type=click.Choice(["file", "folder"]), default="file", help="What names a sample. Default: file."
)
kind_option = click.option(
    "--kind", type=click.Choice(["genome", "reads"]), help="What FASTA samples hold. Default: tell from each file."
)
sample_list_option = click.option(
    "-l", "--list", "list_file", metavar="FILE", help="Also take samples from FILE: lines of PATH or NAME<tab>PATH."
)
threads_option = click.option(
    "-t",
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Default: all cores, as far as CPU quota and memory allow.",
)
force_option = click.option("-f", "--force", is_flag=True, help="Replace an existing output.")
verify_option = click.option(
    "--verify/--no-verify", default=True, help="Decode and compare before finishing. Default: on."
)
archive_output_option = click.option("-o", "--output", required=True, metavar="OUT.msi", help="The archive to write.")
uppercase_option = click.option("--uppercase", is_flag=True, help="Drop the case; any soft-masking of REF then serves.")
samples_option = click.option(
    "-s", "--sample", "samples", multiple=True, metavar="NAME", help="Only this sample; may be repeated."
)


def _show_skipped(_context: click.Context, _option: click.Parameter, is_given: bool) -> None:
    skip_log.setLevel(logging.DEBUG if is_given else logging.NOTSET)


skipped_option = click.option(
    "--show-skipped",
    is_flag=True,
    expose_value=False,
    callback=_show_skipped,
    help="Name every file that is skipped in a folder, tar or zip.",
)


def level_options(command: Decorated) -> Decorated:
    fast = click.option("--fast", is_flag=True, help="Store sooner, and keep one sample quick to reach.")
    best = click.option("--best", is_flag=True, help="Store in the fewest bytes, in up to three times as long.")
    return fast(best(command))


def levelled(options: dict[str, Any]) -> dict[str, Any]:
    """With `level` in place of the two flags, if either is given."""
    levels = [name for name in ("fast", "best") if options.pop(name)]
    if len(levels) > 1:
        raise click.UsageError("Give either --fast or --best.")
    return options | {"level": levels[0]} if levels else options


def record_range(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int, int | None] | None:
    if text is None:
        return None
    if match := _RECORD_RANGE.fullmatch(text.replace(",", "").strip()):
        first, last = int(match[1]), int(match[3]) if match[3] else None if match[2] else int(match[1])
        if first >= 1 and (last is None or last >= first):
            return first, last
    raise click.BadParameter(f"write FIRST-LAST, counted from 1, as in 1-1000 or 1001-, not {text!r}.")


embed_option = click.option("--embed-reference", is_flag=True, help="Store the reference too, so that no -r is needed.")
