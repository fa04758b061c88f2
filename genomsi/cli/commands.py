"""The commands and their options."""

import dataclasses
import itertools
import sys
from typing import Any

import click

import genomsi
from genomsi.cli.options import (
    Group,
    archive_output_option,
    embed_option,
    force_option,
    kind_option,
    level_options,
    levelled,
    name_by_option,
    name_option,
    record_range,
    reference_option,
    sample_list_option,
    samples_option,
    skipped_option,
    threads_option,
    uppercase_option,
    verify_option,
)
from genomsi.cli.report import checksum_line, headline, report
from genomsi.cli.terminal import progress_bar, say
from genomsi.errors import counted
from genomsi.fastx.inputs import require_one_pipe
from genomsi.fastx.lists import Listed, read_list
from genomsi.fastx.regions import Region, read_bed
from genomsi.frozen.container.versions import VERSION
from genomsi.runtime.outputs import Outputs


def _with_listed(paths: tuple[str, ...], list_file: str | None, what: str) -> list[Listed]:
    everything = [*map(Listed, paths), *(read_list(list_file) if list_file else ())]
    if not everything:
        raise click.UsageError(f"Give at least one {what}.")
    return everything


def _paths_and_names(
    samples: tuple[str, ...], list_file: str | None, names: tuple[str, ...]
) -> tuple[list[str], list[str | None]]:
    """Each --name goes to the next sample that has none from the list."""
    entries, remaining = _with_listed(samples, list_file, "SAMPLE"), iter(names)
    unnamed = sum(entry.name is None for entry in entries)
    if names and len(names) != unnamed:
        raise click.UsageError(f"Got {counted(len(names), 'name')} for {counted(unnamed, 'sample')}; give one each.")
    return [path for path, _ in entries], [next(remaining, None) if name is None else name for _, name in entries]


def _guard_output(output: str, list_file: str | None) -> None:
    if output == "-" and sys.stdout.isatty():
        raise genomsi.OutputError("an archive is not for a terminal; redirect standard output or name a file")
    Outputs([output], [list_file] if list_file else [], force=True)


def _announce(archive: str, info: "genomsi.ArchiveInfo") -> None:
    if sys.stderr.isatty():
        say(f"{archive}: {headline(info)}")


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(
    genomsi.__version__,
    prog_name="genomsi",
    message=f"%(prog)s, version %(version)s\nreads archives of formats 1 to {VERSION}, and writes format {VERSION}",
)
def cli() -> None:
    """Store genomes (FASTA) and reads (FASTQ) losslessly, with a reference genome or without.

    A sample is a file, plain or as gzip, BGZF, bzip2, xz or zstd. A folder, tar or zip stands for all the samples
    in it. `-` is standard input or output. An archive to read may be a URL.
    """


@cli.command()
@click.argument("samples", nargs=-1, metavar="SAMPLE...")
@click.option(
    "-r",
    "--reference",
    metavar="REF",
    help="A related genome, as FASTA or 2bit. Default: the first genome given, which is embedded; reads need none.",
)
@embed_option
@archive_output_option
@sample_list_option
@name_option
@name_by_option
@kind_option
@skipped_option
@threads_option
@force_option
@verify_option
@level_options
def compress(samples: tuple[str, ...], output: str, list_file: str | None, **options: Any) -> None:
    """Store samples in a new archive.

    A SAMPLE is a FASTA or FASTQ file, or a folder, tar or zip of them.
    """
    paths, options["names"] = _paths_and_names(samples, list_file, options["names"])
    _guard_output(output, list_file)
    with progress_bar() as progress:
        info = genomsi.compress(paths, output, progress=progress, **levelled(options))
    _announce(output, info)


@cli.command()
@click.argument("archive")
@click.argument("samples", nargs=-1, metavar="SAMPLE...")
@reference_option
@sample_list_option
@name_option
@name_by_option
@kind_option
@skipped_option
@threads_option
@verify_option
@level_options
def append(archive: str, samples: tuple[str, ...], list_file: str | None, **options: Any) -> None:
    """Add samples to an archive."""
    paths, options["names"] = _paths_and_names(samples, list_file, options["names"])
    with progress_bar() as progress:
        info = genomsi.append(paths, archive, progress=progress, **levelled(options))
    _announce(archive, info)


@cli.command()
@click.argument("archives", nargs=-1, metavar="ARCHIVE...")
@reference_option
@archive_output_option
@click.option("-l", "--list", "list_file", metavar="FILE", help="Also take paths from FILE, one a line.")
@threads_option
@force_option
@verify_option
@embed_option
@level_options
def merge(archives: tuple[str, ...], output: str, list_file: str | None, **options: Any) -> None:
    """Join archives into one."""
    entries = _with_listed(archives, list_file, "ARCHIVE")
    if any(name is not None for _, name in entries):
        raise genomsi.InputError(f"{list_file} has names, but merge keeps those of the samples; list only paths")
    paths = [path for path, _ in entries]
    _guard_output(output, list_file)
    with progress_bar() as progress:
        info = genomsi.merge(paths, output, progress=progress, **levelled(options))
    _announce(output, info)


@cli.command()
@click.argument("archive")
@reference_option
@click.option("-o", "--output", metavar="FILE", help="Write one sample here; .gz gives BGZF. - takes several in a row.")
@click.option("-d", "--directory", metavar="DIR", help="Write each sample here under its original name.")
@samples_option
@click.option("--records", metavar="FIRST-LAST", callback=record_range, help="Only these records, counted from 1.")
@click.option("--interleave", is_flag=True, help="Take the samples two by two, and write each read and then its mate.")
@click.option(
    "--compress-level",
    type=click.IntRange(1, 9),
    metavar="N",
    help="For a compressed -o FILE: 1 is quickest, 9 smallest. Default for .gz: 1.",
)
@uppercase_option
@click.option("--repair", is_flag=True, help="Read a damaged archive, mending single changed bytes.")
@threads_option
@force_option
def decompress(
    archive: str, output: str | None, directory: str | None, samples: tuple[str, ...], **options: Any
) -> None:
    """Restore samples, byte for byte."""
    if bool(output) == bool(directory):
        raise click.UsageError("Give either -o FILE or -d DIR.")
    with progress_bar(unless=output == "-" and sys.stdout.isatty()) as progress:
        target = output or directory or ""
        genomsi.decompress(
            archive, target, samples=samples or None, as_directory=bool(directory), progress=progress, **options
        )


@cli.command()
@click.argument("archive")
@click.argument("more", nargs=-1, metavar="")
@reference_option
@click.option(
    "--against", multiple=True, metavar="FILE...", help="Also compare with these files, folders, tars or zips."
)
@click.option(
    "--checksums",
    "algorithm",
    type=click.Choice(["md5", "sha256"]),
    help="Print those of the restored files, for md5sum -c or sha256sum -c.",
)
@skipped_option
@threads_option
def verify(archive: str, more: tuple[str, ...], against: tuple[str, ...], **options: Any) -> None:
    """Check that everything can be restored.

    Each sample is decoded and compared with the digest of its original.
    """
    from genomsi.api.verifying import examine

    if more and not against:
        raise click.UsageError(f"Give one ARCHIVE. To compare it with {more[0]}, put --against before that.")
    with progress_bar() as progress:
        info, checksums, compared = examine(archive, progress=progress, against=against + more or None, **options)
    verdict = f"OK: {headline(info)}" + f"; {counted(compared, 'file')} compared and found equal" * bool(against)
    if options["algorithm"]:
        with Outputs(["-"], [archive], force=False) as outputs, outputs.open("-") as out:
            out.writelines(itertools.starmap(checksum_line, checksums.items()))
    if not options["algorithm"] or against:
        click.echo(verdict, err=bool(options["algorithm"]))


@cli.command()
@click.argument("archive")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every sample.")
@click.option("--all", "show_all", is_flag=True, help="List every sample, however many there are.")
@click.option("--plot", metavar="OUT.png", help="Also draw edit density and where the bytes went.")
@click.option("-r", "--reference", metavar="REF", help="With --plot: draw the exact density, not the stored estimate.")
@force_option
def info(archive: str, as_json: bool, show_all: bool, plot: str | None, reference: str | None, force: bool) -> None:
    """Show what an archive holds; needs no reference."""
    import json  # slow to import

    summary = genomsi.plot(archive, plot, reference=reference, force=force) if plot else genomsi.info(archive)
    click.echo(json.dumps(dataclasses.asdict(summary), indent=2) if as_json else report(summary, show_all))


@cli.command()
@click.argument("archive")
@click.argument("old")
@click.argument("new")
def rename(archive: str, old: str, new: str) -> None:
    """Give a sample another name; needs no reference."""
    genomsi.rename(archive, old, new)


@cli.command()
@click.argument("archive")
@click.argument("samples", nargs=-1, required=True, metavar="NAME...")
@reference_option
@threads_option
@level_options
def remove(archive: str, samples: tuple[str, ...], **options: Any) -> None:
    """Take samples out, with all that only they had."""
    with progress_bar() as progress:
        info = genomsi.remove(archive, samples, progress=progress, **levelled(options))
    _announce(archive, info)


@cli.command("extract-reference")
@click.argument("archive")
@click.option("-o", "--output", required=True, metavar="FILE", help="The FASTA file to write; .gz gives BGZF.")
@threads_option
@force_option
def extract_reference(archive: str, output: str, **options: Any) -> None:
    """Write the embedded reference as FASTA."""
    genomsi.extract_reference(archive, output, **options)


@cli.command()
@click.argument("reference", metavar="REF")
@threads_option
@force_option
def index(reference: str, **options: Any) -> None:
    """Write REF.msx, with which later runs start sooner."""
    with progress_bar() as progress:
        genomsi.index(reference, progress=progress, **options)


@cli.command()
@click.argument("archive")
@click.argument("regions", nargs=-1, metavar="REGION...")
@reference_option
@click.option("-s", "--sample", metavar="NAME", help="The sample to read, if there are several.")
@click.option("--all-samples", is_flag=True, help="Read every sample that has the record, and title it by its name.")
@click.option("--bed", metavar="FILE", help="Also take regions from a BED file.")
@click.option("--strand", is_flag=True, help="Give each BED region on the strand that its sixth column names.")
@click.option("-i", "--reverse-complement", "flip", is_flag=True, help="Give the other strand, titled REGION/rc.")
@click.option("-n", "--length", type=click.IntRange(1), metavar="N", help="Bases a line. Default: as in the original.")
@uppercase_option
@threads_option
def get(
    archive: str,
    regions: tuple[str, ...],
    bed: str | None,
    strand: bool,
    flip: bool,
    length: int | None,
    all_samples: bool,
    **options: Any,
) -> None:
    """Print regions, as samtools faidx does.

    A REGION is a record's name or whole title, or a part of it such as chr1:1,000-2,000, counted from 1.
    """
    from genomsi.api.faidx import all_samples_text, faidx_text

    if not regions and not bed:
        raise click.UsageError("Give at least one REGION, or --bed FILE.")
    if all_samples and options["sample"] is not None:
        raise click.UsageError("Give either --sample or --all-samples.")
    if strand and not bed:
        raise click.UsageError("--strand reads a column of --bed FILE; for a REGION's other strand, give -i.")
    require_one_pipe(archive, bed or "", options["reference"] or "")
    wanted: list[str | Region] = [*regions, *(read_bed(bed, strand=strand) if bed else ())]
    with (
        Outputs(["-"], [archive], force=False) as outputs,
        genomsi.open(archive, **options) as opened,
        outputs.open("-") as out,
    ):
        out.writelines((all_samples_text if all_samples else faidx_text)(opened, wanted, length, flip))


@cli.command()
@click.argument("archive")
@reference_option
@click.option("-o", "--output", required=True, metavar="OUT", help="Ends in .vcf, .vcf.gz or .bcf, or is -.")
@samples_option
@click.option("--by-record", is_flag=True, help="Give each record a column: a viral genome, a haplotype.")
@threads_option
@force_option
def variants(archive: str, output: str, samples: tuple[str, ...], **options: Any) -> None:
    """Write the stored edits as VCF or BCF."""
    with progress_bar(unless=output == "-" and sys.stdout.isatty()) as progress:
        genomsi.variants(archive, output, samples=samples or None, progress=progress, **options)


@cli.command("warm-up")
@click.option("--portable", is_flag=True, help="For every processor of this architecture, not only this one.")
@threads_option
def warm_up(**options: Any) -> None:
    """Compile any kernels that the installation lacks.

    No later command then has to.
    """
    from genomsi.api.warm_up import warm_up

    with progress_bar(counts_bytes=False) as progress:
        warmed = warm_up(progress=progress, **options)
    click.echo(f"{counted(len(warmed.kernels), 'kernel')} ready in {warmed.folder}")


@cli.command()
def workflow() -> None:
    """Print the path of the Snakemake workflow."""
    from genomsi.api.workflow import snakefile

    click.echo(snakefile())
