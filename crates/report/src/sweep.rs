//! The report of a sweep.

use std::collections::HashSet;

use rangemesh_formats::results::{Cell, RunStatus, Sweep};

use crate::Figure;
use crate::format::{grouped, measure_name, number};
use crate::page::{Page, Plot, Table, Tile};
use crate::sweep_plots::{BITS, accuracy, describe, median, pareto_front, plots};

/// The measures in the table of medians. `medians.csv` has all of them.
const TABULATED: [&str; 5] = ["rmse", "stress", "objective", BITS, "messages_per_sensor"];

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
    page.tiles(&tiles(sweep));
    page.notices(&notices(sweep));
    page.plots("Accuracy and cost", &plots(sweep));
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
    page.table("Medians", &medians(sweep), true);
    page.table("Runs that failed", &failures(sweep), true);
    page.finish(concat!("rangemesh ", env!("CARGO_PKG_VERSION")))
}

/// Every plot of [`render_sweep`].
pub fn sweep_figures(sweep: &Sweep) -> Vec<Figure> {
    plots(sweep).into_iter().map(Plot::into_figure).collect()
}

fn tiles(sweep: &Sweep) -> Vec<Tile> {
    let shape = format!(
        "{} settings × {} seeds",
        sweep.cells.len(),
        sweep.seeds.len()
    );
    let mut tiles = vec![Tile::new("Runs", grouped(sweep.runs.len() as u64), shape)];
    let Some(measure) = accuracy(sweep) else {
        return tiles;
    };
    let front = pareto_front(sweep, measure);
    let Some(&(best, (bits, least))) = front.last() else {
        return tiles;
    };
    let name = measure_name(measure);
    let settings = |cell: usize| describe(sweep, &sweep.cells[cell], None);
    tiles.push(Tile::new(
        format!("{name}, best median"),
        number(least),
        format!("for {} bits per sensor\n{}", number(bits), settings(best)),
    ));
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
    for key in ["centralized_rmse", "bound"] {
        let value = median(&sweep.cells[best], key);
        tiles.extend(value.map(|value| {
            Tile::new(
                measure_name(key),
                number(value),
                "on the networks of the best setting",
            )
        }));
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
    counts
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .map(|(count, what)| format!("{what}: {count}."))
        .collect()
}

fn medians(sweep: &Sweep) -> Table {
    let front = accuracy(sweep)
        .map(|measure| pareto_front(sweep, measure))
        .unwrap_or_default();
    let front: HashSet<usize> = front.into_iter().map(|(cell, _)| cell).collect();
    let is_used = |measure: &&str| sweep.measures.iter().any(|name| name == measure);
    let measures: Vec<&str> = TABULATED.into_iter().filter(is_used).collect();
    let row = |(index, cell): (usize, &Cell)| {
        let intervals = measures
            .iter()
            .map(|&measure| match cell.medians.get(measure) {
                Some(it) => format!(
                    "{}\n{} to {}",
                    number(it.median),
                    number(it.low),
                    number(it.high)
                ),
                None => "–".into(),
            });
        let runs = if cell.failed > 0 {
            format!("{}\n{} failed", cell.runs, cell.failed)
        } else {
            cell.runs.to_string()
        };
        let mark = if front.contains(&index) { "●" } else { "" };
        cell.values
            .iter()
            .cloned()
            .chain([runs])
            .chain(intervals)
            .chain([mark.into()])
            .collect()
    };
    let names = measures.iter().map(|measure| measure_name(measure));
    Table {
        header: sweep
            .axes
            .iter()
            .cloned()
            .chain(["Runs".into()])
            .chain(names)
            .chain(["Pareto".into()])
            .collect(),
        text_columns: sweep.axes.len(),
        rows: sweep.cells.iter().enumerate().map(row).collect(),
    }
}

fn failures(sweep: &Sweep) -> Table {
    let failed = sweep
        .runs
        .iter()
        .filter(|run| matches!(run.status, RunStatus::Diverged | RunStatus::Refused));
    let rows = failed.filter_map(|run| {
        let status = format!("{:?}", run.status).to_lowercase();
        Some(vec![
            describe(sweep, sweep.cells.get(run.cell)?, None),
            run.seed.to_string(),
            status,
            run.note.clone(),
        ])
    });
    Table::new(&["Settings", "Seed", "Status", "Cause"], 4, rows)
}
