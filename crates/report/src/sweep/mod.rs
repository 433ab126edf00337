//! The report of a sweep.

mod grid;
mod plots;

use std::collections::BTreeSet;

use rangemesh_formats::WarningCode;
use rangemesh_formats::results::{Cell, Interval, Paired, RunStatus, Sweep};

use crate::Figure;
use crate::format::{grouped, length_label, measure_name, number};
use crate::page::{Page, Plot, Table, Tile};
use crate::words::capitalized;
use grid::{BITS, Grid, PERCENTILES};

/// The measures in the table of medians. `medians.csv` has all of them.
const TABULATED: [&str; 11] = [
    "rmse",
    "located_share",
    "stress",
    "objective",
    BITS,
    "messages_per_sensor",
    "air_bits_per_sensor",
    "energy_per_sensor_j",
    "max_node_energy_j",
    "duration_s",
    "collisions",
];
/// Problems that get a tile each. More would push the figures off the first screen.
const MOST_TILES: usize = 5;

/// The report of a sweep, as one HTML document.
pub fn render_sweep(sweep: &Sweep) -> String {
    let axes = if sweep.axes.is_empty() {
        "one setting".into()
    } else {
        sweep.axes.join(" × ")
    };
    let mut page = Page::new(
        "sweep",
        &sweep.name,
        &format!("{axes}, over {} seeds", sweep.seeds.len()),
    );
    let grid = Grid::new(sweep);
    page.tiles(&tiles(&grid));
    page.notices(&notices(sweep));
    page.plots("Accuracy and cost", &plots::trade_offs(&grid));
    page.plots("By setting", &plots::by_setting(&grid));
    page.heading("Details");
    let coverages = sweep
        .cells
        .iter()
        .flat_map(|cell| cell.medians.values().map(|interval| interval.confidence));
    if let Some(least) = coverages.reduce(f64::min) {
        page.paragraph(&format!(
            "Each interval holds the true median with a confidence of at least {:.0}%, whatever the distribution. \
             Runs that diverged or were refused are in no median.",
            (100.0 * least).floor()
        ));
    }
    page.table("Medians", &medians(&grid), true);
    page.table(
        "Paired differences, seed by seed",
        &differences(&grid),
        true,
    );
    let title = length_label("Percentiles of the position error", grid.unit());
    page.table(&title, &percentiles(&grid), true);
    page.table("Runs that failed", &failures(&grid), true);
    page.finish(concat!("rangemesh ", env!("CARGO_PKG_VERSION")))
}

/// Every plot of [`render_sweep`].
pub fn sweep_figures(sweep: &Sweep) -> Vec<Figure> {
    let grid = Grid::new(sweep);
    let plots = [plots::trade_offs(&grid), plots::by_setting(&grid)];
    plots.into_iter().flatten().map(Plot::into_figure).collect()
}

fn tiles(grid: &Grid<'_>) -> Vec<Tile> {
    let sweep = grid.sweep;
    let shape = format!(
        "{} settings × {} seeds",
        sweep.cells.len(),
        sweep.seeds.len()
    );
    let mut tiles = vec![Tile::new("Runs", grouped(sweep.runs.len() as u64), shape)];
    let problems = grid.problems();
    if let Some(measure) = grid.accuracy().filter(|_| problems.len() <= MOST_TILES) {
        let each = if problems.len() == 1 { usize::MAX } else { 1 };
        for cells in &problems {
            tiles.extend(problem_tiles(grid, cells, measure).into_iter().take(each));
        }
    }
    tiles
}

/// The best result on one problem, and then what it can be compared with.
fn problem_tiles(grid: &Grid<'_>, cells: &[usize], measure: &str) -> Vec<Tile> {
    let front = grid.pareto_front(cells, BITS, measure);
    let Some(&(best, (bits, least))) = front.last() else {
        return Vec::new();
    };
    let name = measure_name(measure);
    let settings = |cell: usize| grid.describe(cell, &grid.method_axes);
    let problem = grid.describe(best, &grid.problem_axes);
    let mut tiles = vec![Tile::new(
        format!("{name}, best median\n{problem}").trim_end(),
        number(least),
        format!("for {} bits per sensor\n{}", number(bits), settings(best)),
    )];
    let thrifty = front
        .iter()
        .find(|(_, point)| point.1 - least <= 0.05 * least.abs());
    if let Some(&(cell, (bits, value))) = thrifty.filter(|(cell, _)| *cell != best) {
        let detail = format!("{name} {}\n{}", number(value), settings(cell));
        tiles.push(Tile::new(
            "Fewest bits within 5% of it",
            number(bits),
            detail,
        ));
    }
    for (reference, key) in grid.references(measure) {
        let tile = |value| {
            Tile::new(
                reference,
                number(value),
                format!("{name} on the same networks"),
            )
        };
        tiles.extend(grid.median(best, key).map(tile));
    }
    tiles
}

fn notices(sweep: &Sweep) -> Vec<String> {
    let count = |status| sweep.runs.iter().filter(|run| run.status == status).count();
    let missing = (sweep.cells.len() * sweep.seeds.len()).saturating_sub(sweep.runs.len());
    let counts = [
        (missing, "Runs not done yet"),
        (count(RunStatus::Diverged), "Runs that diverged"),
        (
            count(RunStatus::Refused),
            "Runs whose settings were refused",
        ),
        (count(RunStatus::Unsettled), "Runs that had not settled"),
    ];
    let counted = [WarningCode::Diverged, WarningCode::NotSettled];
    let warnings = (sweep.warnings.iter()).filter(|it| !counted.contains(&it.code));
    counts
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .map(|(count, what)| format!("{what}: {count}."))
        .chain(warnings.map(|it| capitalized(&it.message)))
        .collect()
}

/// A median, with its interval on a second line.
fn interval(cell: &Cell, measure: &str) -> String {
    cell.medians.get(measure).map_or("–".into(), with_ends)
}

fn with_ends(it: &Interval) -> String {
    let [median, low, high] = [it.median, it.low, it.high].map(number);
    format!("{median}\n{low} to {high}")
}

/// A row for each cell: its settings, and then `figures` under `names`.
fn by_cell(
    sweep: &Sweep,
    names: Vec<String>,
    figures: impl Fn(usize, &Cell) -> Vec<String>,
) -> Table {
    let row = |(index, cell): (usize, &Cell)| [cell.values.clone(), figures(index, cell)].concat();
    Table {
        header: [sweep.axes.clone(), names].concat(),
        text_columns: sweep.axes.len(),
        rows: sweep.cells.iter().enumerate().map(row).collect(),
    }
}

fn medians(grid: &Grid<'_>) -> Table {
    let accuracy = grid.accuracy().unwrap_or_default();
    let front: BTreeSet<usize> = (grid.problems().iter())
        .filter(|cells| cells.len() > 1)
        .flat_map(|cells| grid.pareto_front(cells, BITS, accuracy))
        .map(|(cell, _)| cell)
        .collect();
    let measures: Vec<&str> = TABULATED.into_iter().filter(|it| grid.has(it)).collect();
    let mut names = vec!["Runs".to_owned()];
    names.extend(measures.iter().map(|measure| measure_name(measure)));
    names.extend((!front.is_empty()).then(|| "Pareto, in bits".into()));
    by_cell(grid.sweep, names, |index, cell| {
        let mut row = vec![cell.runs.to_string()];
        for (runs, word) in [
            (cell.failed, "failed"),
            (grid.partial_runs[index], "partial"),
        ] {
            row[0].extend((runs > 0).then(|| format!("\n{runs} {word}")));
        }
        row.extend(measures.iter().map(|measure| interval(cell, measure)));
        let mark = if front.contains(&index) { "●" } else { "" };
        row.extend((!front.is_empty()).then(|| mark.into()));
        row
    })
}

/// The comparisons of accuracy. `paired.csv` has those of the costs too.
fn differences(grid: &Grid<'_>) -> Table {
    let (sweep, accuracy) = (grid.sweep, grid.accuracy().unwrap_or_default());
    let row = |it: &Paired| {
        let figures = vec![
            grid.value(it.against, sweep.paired_axis?).to_owned(),
            format!("{} of {}", it.lower, it.pairs),
            with_ends(&it.difference),
            it.ratio.as_ref().map_or("–".into(), with_ends),
        ];
        Some([sweep.cells[it.cell].values.clone(), figures].concat())
    };
    let difference = format!("{}, difference", measure_name(accuracy));
    let names = ["Against", "Lower in", &difference, "Ratio"].map(String::from);
    let compared = sweep.paired.iter().filter(|it| it.measure == accuracy);
    Table {
        header: [&sweep.axes[..], &names].concat(),
        text_columns: sweep.axes.len() + 1,
        rows: compared.filter_map(row).collect(),
    }
}

fn percentiles(grid: &Grid<'_>) -> Table {
    let known: Vec<_> = PERCENTILES
        .into_iter()
        .filter(|it| grid.has(it.0))
        .collect();
    if known.is_empty() {
        return Table::new(&[], 0, []);
    }
    let names = known.iter().map(|(_, share)| format!("{share}%"));
    let share = Some("located_share").filter(|it| grid.has(it));
    let names = names.chain(share.map(measure_name));
    by_cell(grid.sweep, names.collect(), |_, cell| {
        let measures = known.iter().map(|it| it.0).chain(share);
        measures.map(|it| interval(cell, it)).collect()
    })
}

fn failures(grid: &Grid<'_>) -> Table {
    let sweep = grid.sweep;
    let failed = sweep
        .runs
        .iter()
        .filter(|run| matches!(run.status, RunStatus::Diverged | RunStatus::Refused));
    let rows = failed.filter_map(|run| {
        let status = format!("{:?}", run.status).to_lowercase();
        Some(vec![
            (sweep.cells.get(run.cell)).map(|_| grid.describe(run.cell, &grid.axes()))?,
            run.seed.to_string(),
            status,
            run.note.clone(),
        ])
    });
    Table::new(&["Settings", "Seed", "Status", "Cause"], 4, rows)
}
