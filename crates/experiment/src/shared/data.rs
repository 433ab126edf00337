//! The data of a shared-variable problem: read, or generated.

use std::path::Path;

use rangemesh_formats::limits::MAX_MAGNITUDE;
use rangemesh_formats::wording::{count, name};
use rangemesh_formats::{ReadError, read_numbers};
use rangemesh_model::bounds::within;
use rangemesh_model::objective::{Frames, Problem, ProblemError, Ratings, Tensor};

use super::arrays::{read_frames, read_ratings, read_tensor};
use super::cnn::{BATCH, Training};
use super::sensors;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::localize::Input;
use crate::scenario::Scenario;
use crate::scenario::tables::{Kind, ProblemTable};

/// The checks on the weights are quadratic in the number of agents.
const MOST_AGENTS: usize = 1_000;
/// The work of a round grows with the square of a map's size. This many take minutes.
const MOST_MAP_NODES: usize = 250;
/// Numbers in generated data, or in all copies of the vector together: 400 MB.
const MOST_NUMBERS: f64 = 5e7;
/// The papers' experiments all have five.
const AGENTS: usize = 5;
/// The standard deviation of the noise on generated entries of size 1.
const NOISE: f64 = 0.1;

/// What a network's training is scored by: its images, and the problem on those that are logged.
pub(crate) type Scoring = (Training, Problem);

/// The problem, the network that it comes from if its variables are positions, and the scoring of
/// a `cnn`.
pub(super) fn load(
    context: &mut Context<'_>,
    table: &ProblemTable,
) -> Result<(Problem, Option<Input>, Option<Scoring>)> {
    let scenario = context.scenario;
    check_keys(scenario, table)?;
    let source = Source {
        table,
        file: table.data.as_ref().map(|path| scenario.locate(path)),
        agents: within(
            "problem.agents",
            table.agents.unwrap_or(AGENTS),
            1..=MOST_AGENTS,
        )?,
        seed: table.seed.unwrap_or(scenario.seed()),
    };
    let mut scoring = None;
    let (mut problem, input) = match table.kind() {
        Kind::Cnn => (source.cnn(&mut scoring)?, None),
        Kind::Map => map(Input::load(context)?, source.seed)?,
        Kind::Targets => targets(sensors::load(context, table)?)?,
        Kind::Classifier => (source.classifier(context)?, None),
        Kind::Factorization => (source.factorization(context)?, None),
        Kind::Tucker => (source.tucker(context)?, None),
        Kind::RobustPca => (source.robust_pca(context)?, None),
        Kind::Supplied => (supplied(scenario)?, None),
    };
    if let Some(size) = table.batch.or(scoring.as_ref().map(|_| BATCH)) {
        let refusal = |cause| scenario.invalid("problem.batch", format!("{cause}, not {size}"));
        problem = problem.with_batch(size).map_err(refusal)?;
    }
    if let Some(start) = &table.start {
        let dim = problem.start.len();
        if !dim.is_multiple_of(start.len()) {
            return Err(Error::Input(format!(
                "`problem.start` has {} numbers; give all {dim}, or a few that repeat to fill them",
                start.len()
            )));
        }
        problem.start = problem.units.scale(&start.repeat(dim / start.len()));
        if !problem.start.iter().all(|x| x.abs() <= 1e6 * problem.span) {
            return Err(Error::input(
                "`problem.start` must be finite, and near the size of the data",
            ));
        }
    }
    Ok((problem, input, scoring))
}

/// Refuses a key that this kind of problem would not read.
fn check_keys(scenario: &Scenario, table: &ProblemTable) -> Result<()> {
    const COMMON: [&str; 7] = [
        "kind",
        "seed",
        "start",
        "graph",
        "link_density",
        "links",
        "weights",
    ];
    let kind = name(&table.kind());
    let (own, generated): (&[&str], &[&str]) = match table.kind() {
        Kind::Map | Kind::Supplied => (&[], &[]),
        Kind::Targets => (&["sensors", "data"], &["targets", "noise"]),
        Kind::Classifier => (
            &["agents", "data", "hidden", "regularization", "batch"],
            &[],
        ),
        Kind::Cnn => (&["agents", "data", "batch"], &[]),
        Kind::Factorization => (
            &["agents", "data", "rank", "batch"],
            &["shape", "noise", "density"],
        ),
        Kind::Tucker => (&["agents", "data", "rank"], &["shape", "noise"]),
        Kind::RobustPca => (
            &["agents", "data", "rank", "sparsity"],
            &["shape", "noise", "outliers"],
        ),
    };
    for key in toml::Table::try_from(table).map_err(Error::input)?.keys() {
        let key = key.as_str();
        if generated.contains(&key) && table.data.is_some() {
            return Err(Error::Input(format!(
                "`problem.{key}` is for generated data, and `problem.data` is given"
            )));
        } else if ![&COMMON, own, generated].concat().contains(&key) {
            return Err(Error::Input(format!(
                "`problem.{key}` means nothing when `problem.kind` is `{kind}`"
            )));
        }
    }
    if Input::is_named_by(scenario) && !matches!(table.kind(), Kind::Map | Kind::Targets) {
        return Err(Error::Input(format!(
            "the problem `{kind}` takes no network; name its data in `problem.data`"
        )));
    }
    Ok(())
}

fn map(input: Input, seed: u64) -> Result<(Problem, Option<Input>)> {
    if input.network.len() > MOST_MAP_NODES {
        return Err(Error::Input(format!(
            "under this algorithm every node holds and sends the whole map, which suits at most \
             {MOST_MAP_NODES} nodes, not {}; `pipeline`, `majorization` and `subgradient` take any size",
            count(input.network.len())
        )));
    }
    Ok((
        Problem::map(&input.network, seed).map_err(Error::input)?,
        Some(input),
    ))
}

fn supplied(scenario: &Scenario) -> Result<Problem> {
    scenario.require_one_process("an objective that a program supplies")?;
    let problem = scenario.attached.problem.as_deref().ok_or_else(|| {
        let cause = "a program supplies these objectives, so only that program can run them";
        scenario.invalid("problem.kind", cause)
    })?;
    within("objectives", problem.ids.len(), 1..=MOST_AGENTS)?;
    Ok(problem.clone())
}

fn targets(input: Input) -> Result<(Problem, Option<Input>)> {
    let sensors = input.network.anchors().known().count();
    if sensors > MOST_AGENTS {
        return Err(Error::Input(format!(
            "there may be {MOST_AGENTS} sensors at most, not {sensors}"
        )));
    }
    Ok((
        Problem::targets(&input.network).map_err(Error::input)?,
        Some(input),
    ))
}

struct Source<'a> {
    table: &'a ProblemTable,
    file: Option<std::path::PathBuf>,
    agents: usize,
    seed: u64,
}

impl Source<'_> {
    fn classifier(&self, context: &mut Context<'_>) -> Result<Problem> {
        let samples = match &self.file {
            Some(path) => read_samples(context, path)?,
            None => vec![vec![1.0]; self.agents],
        };
        let hidden = within("problem.hidden", self.table.hidden.unwrap_or(1), 1..=10_000)?;
        let weight = within(
            "problem.regularization",
            self.table.regularization.unwrap_or(0.1),
            0.0..=1e6,
        )?;
        self.check_vector(samples.first().map_or(0, Vec::len) + 1, hidden)?;
        self.blame(Problem::classifier(&samples, hidden, weight, self.agents))
    }

    fn cnn(&self, scoring: &mut Option<Scoring>) -> Result<Problem> {
        let folder = self.file.as_ref().ok_or_else(|| {
            Error::input(
                "the problem `cnn` needs `problem.data`: a folder of IDX files or CIFAR-10 batches",
            )
        })?;
        let training = Training::read(folder, self.agents)?;
        let problem = self.blame(training.problem(self.agents, self.seed))?;
        let logged = self.blame(training.logged(self.agents))?;
        *scoring = Some((training, logged));
        Ok(problem)
    }

    fn factorization(&self, context: &mut Context<'_>) -> Result<Problem> {
        let rank = self.rank()?;
        let ratings = match &self.file {
            Some(path) => context.heed(read_ratings(path)?),
            None => {
                let density = within(
                    "problem.density",
                    self.table.density.unwrap_or(0.3),
                    0.0..=1.0,
                )?;
                Ratings::generate(
                    self.shape([60, 80])?,
                    rank,
                    density,
                    self.noise()?,
                    self.seed,
                )
            }
        };
        self.check_vector(ratings.users.len() + ratings.items.len(), rank)?;
        self.blame(Problem::factorization(
            &ratings,
            rank,
            self.agents,
            self.seed,
        ))
    }

    fn tucker(&self, context: &mut Context<'_>) -> Result<Problem> {
        let rank = self.rank()?;
        let tensor = match &self.file {
            Some(path) => context.heed(read_tensor(path)?),
            None => Tensor::generate(self.shape([15, 30, 20])?, rank, self.noise()?, self.seed),
        };
        self.check_vector(
            tensor.shape.iter().sum::<usize>() + tensor.slices.len() + rank * rank,
            rank,
        )?;
        self.blame(Problem::tucker(&tensor, rank, self.agents, self.seed))
    }

    fn robust_pca(&self, context: &mut Context<'_>) -> Result<Problem> {
        let rank = self.rank()?;
        let sparsity = within(
            "problem.sparsity",
            self.table.sparsity.unwrap_or(0.2),
            0.0..=0.9,
        )?;
        let frames = match &self.file {
            Some(path) => context.heed(read_frames(path)?),
            None => {
                let outliers = within(
                    "problem.outliers",
                    self.table.outliers.unwrap_or(0.05),
                    0.0..=1.0,
                )?;
                Frames::generate(
                    self.shape([40, 100])?,
                    rank,
                    outliers,
                    self.noise()?,
                    self.seed,
                )
            }
        };
        self.check_vector(frames.0.len() + frames.0.first().map_or(0, Vec::len), rank)?;
        self.blame(Problem::robust_pca(
            &frames,
            rank,
            sparsity,
            self.agents,
            self.seed,
        ))
    }

    fn rank(&self) -> Result<usize> {
        Ok(within(
            "problem.rank",
            self.table.rank.unwrap_or(3),
            1..=100,
        )?)
    }

    fn noise(&self) -> Result<f64> {
        Ok(within(
            "problem.noise",
            self.table.noise.unwrap_or(NOISE),
            0.0..=MAX_MAGNITUDE,
        )?)
    }

    fn shape<const N: usize>(&self, default: [usize; N]) -> Result<[usize; N]> {
        let given = self.table.shape.as_deref().unwrap_or(&default);
        let (rank, entries) = (
            self.rank()?,
            given.iter().map(|&size| size as f64).product::<f64>(),
        );
        let shape = given.try_into().ok();
        let fits = entries <= MOST_NUMBERS && given.iter().all(|&size| size >= rank);
        shape.filter(|_| fits).ok_or_else(|| {
            Error::Input(format!(
                "`problem.shape` must be {N} sizes, none below the rank ({rank}), with at most {} \
                 entries in all, not {given:?}",
                count(MOST_NUMBERS)
            ))
        })
    }

    fn check_vector(&self, rows: usize, columns: usize) -> Result<()> {
        check_copies(self.agents, rows.saturating_mul(columns))
    }

    /// Names the file, if the data came from one.
    fn blame(&self, made: std::result::Result<Problem, ProblemError>) -> Result<Problem> {
        made.map_err(|cause| match &self.file {
            Some(path) => ReadError::new(path, cause).into(),
            None => Error::input(cause),
        })
    }
}

/// Refuses more copies of the vector than memory can be expected to hold.
pub(super) fn check_copies(copies: usize, dim: usize) -> Result<()> {
    if copies as f64 * dim as f64 <= MOST_NUMBERS {
        return Ok(());
    }
    Err(Error::Input(format!(
        "the agents would hold {} copies of {} numbers, and the limit is {} in all; use fewer \
         agents, fewer links or a lower rank",
        count(copies),
        count(dim),
        count(MOST_NUMBERS)
    )))
}

pub(super) fn read_rows(context: &mut Context<'_>, path: &Path) -> Result<Vec<Vec<f64>>> {
    let matrix = context.heed(read_numbers(path)?);
    Ok(matrix
        .values
        .chunks(matrix.columns)
        .map(<[f64]>::to_vec)
        .collect())
}

/// Reads rows of a label and then the features. Each comes back as its features times ±1.
fn read_samples(context: &mut Context<'_>, path: &Path) -> Result<Vec<Vec<f64>>> {
    let samples = read_rows(context, path)?
        .into_iter()
        .zip(1..)
        .map(|(row, number)| {
            let sign = match row[0] {
                1.0 => 1.0,
                0.0 | -1.0 => -1.0,
                label => {
                    let cause = format!(
                        "sample {number} has the label {label}; the first column must be 1, 0 or -1"
                    );
                    return Err(ReadError::new(path, cause).into());
                }
            };
            Ok(row[1..].iter().map(|feature| sign * feature).collect())
        });
    samples.collect()
}
