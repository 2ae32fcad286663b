"""`uavsense mission`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from uavsense_bench.cli.options import ScenarioOption, SetOption, parse_overrides


def command(
    scenario: ScenarioOption = "paper",
    seed: Annotated[int, typer.Option(metavar="N", help="Decides all that is random in the mission.")] = 0,
    settings: SetOption = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    sites: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Take the tasks from a map file (GeoJSON, KML, GPX, GeoPackage, shapefile), or from a table or "
            "workbook with x and y in metres from the BS, or latitude and longitude.",
        ),
    ] = None,
    base_station: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Where on Earth the BS stands, in degrees.")
    ] = None,
    depot: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y|LAT,LON", help="Start the whole fleet here: metres from the BS, or degrees."
        ),
    ] = None,
    buildings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A map file of buildings. Here and below, FILE:NAME reads one layer."
        ),
    ] = None,
    no_fly: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A map file of no-fly zones, or one in ED-269 or ED-318."),
    ] = None,
    stations: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table or map file of masts, which replace the one BS."),
    ] = None,
    clearance_m: Annotated[
        float | None,
        typer.Option(
            metavar="M", help="Grow each building and zone by this, sideways and upwards. [default: 3]"
        ),
    ] = None,
    default_height_m: Annotated[
        float | None, typer.Option(metavar="M", help="The height of a building whose file gives none.")
    ] = None,
    height_attribute: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The attribute with a building's height, if it is unusual."),
    ] = None,
    shadows: Annotated[
        bool, typer.Option("--shadows", help="Make the radio map from the buildings.")
    ] = False,
    blocked: Annotated[
        str | None, typer.Option(metavar="move|drop", help="What to do with sites in a building or a zone.")
    ] = None,
    assign: Annotated[
        bool,
        typer.Option(
            "--assign", help="Choose who senses what, as `uavsense assign` does, and not at random."
        ),
    ] = False,
    layer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Read only this layer of a map, or sheet of a workbook."),
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="The sites' coordinate system, such as EPSG:2056, if it is not stated."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADING",
            help="The table's heading for name, x, y, latitude, longitude, position, size or weight. May be repeated.",
        ),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The table's decimal mark, if it is unclear.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's code page, such as cp1250, if it is unclear."),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="completion|age",
            help="The problem. For age of information, the scenario aoi replaces paper.",
        ),
    ] = None,
    horizon_slots: Annotated[
        int | None, typer.Option(metavar="N", help="Under age of information, how long the mission lasts.")
    ] = None,
) -> None:
    """Write a mission: a random one of a scenario, or one over your own sites."""
    from uavsense_bench.cli.assigning import assign_with_progress
    from uavsense_bench.evaluation.work import mission_of
    from uavsense_bench.loading import load_any_scenario
    from uavsense_env import InputError
    from uavsense_env.errors import unknown_name
    from uavsense_env.files import check_json_size, check_output
    from uavsense_env.limits import MAX_SEED, whole_number
    from uavsense_env.sites import mission_from_sites
    from uavsense_env.sites.depot import depot_starts
    from uavsense_env.sites.fitting import base_for
    from uavsense_env.sites.other_files import split_layer
    from uavsense_env.sites.placing import as_base_station, check_in_metres, place_depot

    files = {"buildings": buildings, "no_fly": no_fly, "stations": stations}
    heights = {
        "clearance_m": clearance_m,
        "default_height_m": default_height_m,
        "height_attribute": height_attribute,
    }
    choices = {**files, **heights, "shadows": shadows or None, "blocked": blocked}
    surroundings: dict[str, Any] = {name: value for name, value in choices.items() if value is not None}
    if out is not None:
        check_output(out, [sites, scenario, *(split_layer(file)[0] for file in files.values() if file)])
    overrides = parse_overrides(settings)
    if stations and "stations" in overrides:
        raise InputError("--stations and --set stations both give the stations; keep one")
    for name, value in {"objective": objective, "horizon_slots": horizon_slots}.items():
        if value is not None and overrides.setdefault(name, value) != value:
            raise InputError(f"--{name.replace('_', '-')} and --set {name} disagree; keep one")
    if objective is not None:
        scenario = base_for(objective, scenario)
    loaded = load_any_scenario(scenario)
    for name in overrides.keys() - type(loaded).model_fields:
        raise InputError(f"--set: {unknown_name('parameter', name, type(loaded).model_fields)}")
    base = None if base_station is None else as_base_station(base_station)
    if sites is not None:
        mission = mission_from_sites(
            sites,
            base_station=base,
            scenario=loaded if loaded.has_own_missions else scenario,
            seed=seed,
            columns=_headings(column or []),
            encoding=encoding,
            decimal=decimal,
            layer=layer,
            crs=crs,
            depot=depot,
            **surroundings,
            **overrides,
        )
    elif column or decimal or encoding or layer or crs:
        raise InputError(
            "--column, --crs, --decimal, --encoding and --layer describe a file of sites; give one with --sites"
        )
    elif surroundings:
        flag = f"--{next(iter(surroundings)).replace('_', '-')}"
        raise InputError(f"{flag} describes the place round your sites; give them with --sites")
    else:
        mission = mission_of(loaded.replace(**overrides), whole_number("seed", seed, 0, MAX_SEED))
        mission = mission.replace(base_station=base or mission.base_station)
        check_in_metres(mission.network, mission.base_station)
        if depot is not None:
            starts = depot_starts(mission.network, place_depot(depot, mission.base_station), mission.n_uavs)
            mission = mission.replace(
                uavs=[uav.replace(start=at) for uav, at in zip(mission.uavs, starts.tolist())]
            )
    if assign:
        mission = assign_with_progress(mission, seed=seed).mission
    if out is None:
        text = mission.to_json()
        if surroundings:
            check_json_size(text, "without --out, the mission holds its maps", mission.LIMIT)
        sys.stdout.write(text)
        return
    mission.save(out)
    if sys.stderr.isatty():
        fleet, width_m = f"tasks: {mission.n_tasks:,}, UAVs: {mission.n_uavs:,}", mission.network.area_m
        print(f"Wrote the mission ({fleet}, airspace: {width_m:,.7g} m wide).", file=sys.stderr)


def _headings(choices: list[str]) -> dict[str, str]:
    from uavsense_env.errors import InputError, shown

    headings = {}
    for choice in choices:
        role, equals, heading = choice.partition("=")
        if not equals:
            raise InputError(f"--column: expected ROLE=HEADING, as in size=Payload, not {shown(choice)}")
        if (role := role.strip().lower()) in headings:
            raise InputError(f"--column: {shown(role)} is given twice; give it once")
        headings[role] = heading.strip()
    return headings
