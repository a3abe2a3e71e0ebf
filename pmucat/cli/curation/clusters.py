"""Commands about clusters and similar events."""

from typing import Annotated

import typer

from catalog.domain.clustering import Method, Objective
from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError
from catalog.domain.measures import MEASURES
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import AnySource, Format, OutputFormat, Since, Until

app = typer.Typer()
clusters_app = typer.Typer()
app.add_typer(clusters_app, name="clusters")

_LONGEST_LIST = 1000
#: A terminal may cut off the last columns, so its table has those that say most first.
_IN_TABLE = (
    "cluster_id",
    "source",
    "size",
    "label",
    "kind",
    "summary",
    "representative_id",
    "first_seen",
    "last_seen",
    "category",
)


@clusters_app.callback(invoke_without_command=True)
def list_clusters(
    context: typer.Context, source: AnySource = None, output_format: OutputFormat = Format.TABLE
) -> None:
    """List the current clusters, largest first, each with its commonest kind.

    Example: pmucat clusters --source feeder
    """
    if context.invoked_subcommand:
        return
    from catalog.curation import clusters
    from catalog.samples import sources
    from pmucat import services

    with services.session() as db:
        rows = clusters.listing(db, None if source is None else sources.named(db, source))
    shown = _IN_TABLE if output_format == Format.TABLE else clusters.LISTED
    columns = [clusters.LISTED.index(name) for name in shown]
    terminal.print_rows(output_format, shown, [[row[at] for at in columns] for row in rows])
    if not rows:
        terminal.say("There are no clusters yet. `pmucat analyze` finds events and clusters them.")


@clusters_app.command()
def split(
    cluster_id: Annotated[int, typer.Argument(metavar="ID")],
    by: Annotated[str, typer.Option(metavar="MEASURE", help=f"One of: {', '.join(MEASURES)}.")],
    at: Annotated[
        float | None, typer.Option(metavar="VALUE", help="Where to split; else the clearest gap.")
    ] = None,
) -> None:
    """Split a cluster in two by a measure, for its past and future events.

    Example: pmucat clusters split 2 --by inrush_peak
    """
    from pmucat import services
    from workers.actions import splitting

    with services.session() as db:
        done = splitting.split(db, cluster_id, by, at)
    print(
        f"Cluster {done.cluster_id} takes the events with {by} above {done.above:.6g}: "
        f"{done.moved} move, and {done.stayed} stay in cluster {cluster_id}."
    )


@clusters_app.command()
def merge(cluster_ids: Annotated[list[int], typer.Argument(metavar="ID ID...")]) -> None:
    """Make several clusters one, for their past and future events.

    Example: pmucat clusters merge 3 7
    """
    from pmucat import services
    from workers.actions import splitting

    with services.session() as db:
        done = splitting.merge(db, cluster_ids)
    print(
        f"{done.moved} events moved into cluster {done.cluster_id}. "
        f"`pmucat clusters undo {done.cluster_id}` takes that back."
    )


@clusters_app.command()
def undo(cluster_id: Annotated[int, typer.Argument(metavar="ID")]) -> None:
    """Take back the last split or merge of a cluster.

    Example: pmucat clusters undo 3
    """
    from pmucat import services
    from workers.actions import splitting

    with services.session() as db:
        done = splitting.undo(db, cluster_id)
    print(done)


@clusters_app.command()
def sequences(
    source: AnySource = None,
    gap: Annotated[
        str | None, typer.Option(metavar="SPAN", help="The longest pause within a run.")
    ] = None,
    shortest: Annotated[
        int | None, typer.Option(metavar="COUNT", help="The fewest events that make a run.")
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="SPAN", help="The longest time from an event to its run.")
    ] = None,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """List the clusters whose events are often followed by a run of another cluster's.

    --gap, --shortest and --delay are stored for the source, and report.sequences follows them.

    Example: pmucat clusters sequences --source feeder --gap 2m
    """
    changes = {
        "run_gap": gap and parse_span(gap),
        "shortest_run": shortest,
        "longest_delay": delay and parse_span(delay),
    }
    changes = {name: value for name, value in changes.items() if value is not None}
    if changes and source is None:
        raise InputError("--gap, --shortest and --delay are stored for one source. Add --source.")
    if shortest is not None and not 1 <= shortest <= _LONGEST_LIST:
        raise InputError(f"--shortest must be from 1 to {_LONGEST_LIST}.")
    from catalog.curation import clusters
    from catalog.samples import sources
    from pmucat import services

    with services.session() as db:
        chosen = None if source is None else sources.named(db, source)
        if chosen:
            settings = clusters.settings(db, chosen)
            for name, value in changes.items():
                setattr(settings, name, value)
            db.flush()
        rows = clusters.sequences(db, chosen)
    terminal.print_rows(output_format, clusters.SEQUENCES, rows)


@app.command()
def similar(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    limit: Annotated[int, typer.Option(metavar="COUNT", help="How many to list.")] = 10,
    raw: Annotated[
        bool, typer.Option("--raw", help="Search the samples for what no detector raised.")
    ] = False,
    since: Since = None,
    until: Until = None,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """List the events that are most like one event.

    Example: pmucat similar 12 --limit 5
    """
    if not 1 <= limit <= _LONGEST_LIST:
        raise InputError(f"--limit must be from 1 to {_LONGEST_LIST}.")
    if (since or until) and not raw:
        raise InputError("--from and --to bound a search of the samples. Add --raw.")
    from pmucat import services

    rows: list[tuple[object, ...]]
    with services.session() as db:
        if raw:
            from workers.actions.raw_search import unraised

            with terminal.progress() as show:
                found = unraised(db, event_id, limit, since=since, until=until, progress=show)
            headings = ["onset", "correlation", "size"]
            rows = [(f.onset, round(f.correlation, 3), round(f.size, 3)) for f in found]
        else:
            from workers.actions import similarity

            near = similarity.similar(db, event_id, limit)
            papers = similarity.published(db, event_id, [other.event_id for other in near])
            headings = ["event_id", "onset", "similarity", "cluster_id", "label", "paper_maxcorr"]
            rows = [
                (
                    n.event_id,
                    n.onset,
                    round(n.similarity, 4),
                    n.cluster_id,
                    n.label,
                    p and round(p, 4),
                )
                for n, p in zip(near, papers, strict=True)
            ]
    terminal.print_rows(output_format, headings, rows)


@run.app.command()
def recluster(
    source: AnySource = None,
    method: Annotated[
        Method | None, typer.Option(help="Change to this method; published is the paper's own.")
    ] = None,
    objective: Annotated[
        Objective | None,
        typer.Option(help="Minimise distances to each representative, or between all pairs."),
    ] = None,
) -> None:
    """Cluster all events afresh. Clusters that continue keep their ids and labels.

    --method and --objective are stored for the source: analysis and later runs follow them.

    Example: pmucat run recluster --source feeder --method published
    """
    from pmucat.waiting import run_job

    chosen = {"method": method, "objective": objective}
    run_job("recluster", source, {name: it.value for name, it in chosen.items() if it} or None)
