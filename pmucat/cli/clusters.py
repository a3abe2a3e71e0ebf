"""Commands about clusters and similar events."""

from typing import Annotated

import typer

from catalog.domain.errors import InputError
from catalog.domain.measures import MEASURES
from catalog.domain.objective import Objective
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import AnySource, Format, OutputFormat, Since, Until

app = typer.Typer()
clusters_app = typer.Typer()
app.add_typer(clusters_app, name="clusters")


@clusters_app.callback(invoke_without_command=True)
def list_clusters(
    context: typer.Context, source: AnySource = None, output_format: OutputFormat = Format.TABLE
) -> None:
    """List the current clusters, largest first."""
    if context.invoked_subcommand:
        return
    from catalog.curation import clusters
    from catalog.samples import sources
    from pmucat import services

    with services.session() as db:
        rows = clusters.listing(db, None if source is None else sources.named(db, source))
    terminal.print_rows(output_format, clusters.LISTED, rows)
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
    """Split a cluster in two by a measure, for its past and future events."""
    from pmucat import services
    from workers.actions import splitting

    with services.session() as db:
        done = splitting.split(db, cluster_id, by, at)
    print(
        f"Cluster {done.cluster_id} takes the events with {by} above {done.above:.6g}: "
        f"{done.moved} move, and {done.stayed} stay in cluster {cluster_id}."
    )


@app.command()
def similar(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    limit: Annotated[int, typer.Option(min=1, max=1000, help="How many to list.")] = 10,
    raw: Annotated[
        bool, typer.Option("--raw", help="Search the samples for what no detector raised.")
    ] = False,
    since: Since = None,
    until: Until = None,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """List the events that are most like one event."""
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
    objective: Annotated[
        Objective | None, typer.Option(help="What to minimise; medoid unless given.")
    ] = None,
) -> None:
    """Cluster all events afresh. Clusters that continue keep their ids and labels."""
    from pmucat.waiting import run_job

    run_job("recluster", source, {"objective": objective.value} if objective else None)
