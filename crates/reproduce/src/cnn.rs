//! The convolutional network of Bo and Wang (2024): Figures 7 and 8.

use rangemesh_experiment::shared::cnn::{BATCH, LOGGED_IMAGES, Training};
use rangemesh_experiment::{Error, Result};
use rangemesh_formats::ReadError;
use rangemesh_formats::wording::count;
use rangemesh_model::objective::{Images, ProblemError};
use rangemesh_report::{Axis, Chart, Series};
use rayon::prelude::*;
use serde_json::json;

use crate::comparison::{AGENTS, Case, Comparison, Entry, Family};
use crate::paired::Spread;
use crate::saddle::BO_AND_WANG;
use crate::trials::Trial;
use crate::{Experiment, Findings, Options, Table};

pub(crate) const EXPERIMENT: Experiment = Experiment {
    name: "cnn",
    about: "Quantized descent at 10 bits against decentralized SGD, on a convolutional network (needs --data)",
    paper: BO_AND_WANG,
    plots: &["cnn-loss.svg", "cnn-accuracy.svg"],
    flags: &["--data", "--rounds"],
    run,
};

/// The rounds on images of up to 28 × 28. Larger ones get fewer, so that the time stays the same.
const ROUNDS: usize = 400;
const PIXELS: usize = 28 * 28;
const FEWEST_ROUNDS: usize = 60;
/// Each logged round costs as much as ten others.
const SNAPSHOTS: u32 = 8;
/// Accuracies within this many points are as good as each other.
const CLOSE: f64 = 1.5;

fn run(options: &Options) -> Result<Findings> {
    let folder = options.data.as_deref().ok_or_else(|| {
        Error::input(
            "`cnn` needs --data DIR: a folder with the IDX files of MNIST or Fashion-MNIST, or with \
             CIFAR-10's binary batches. Debian's dataset-fashion-mnist package is one source.",
        )
    })?;
    let training = Training::read(folder, AGENTS)?;
    let images = &training.images;
    let case = |seed| {
        let make = || {
            Ok(Case {
                problem: training.problem(AGENTS, seed)?.with_batch(BATCH)?,
                judge: Some(training.logged(AGENTS)?),
            })
        };
        make().map_err(|cause: ProblemError| ReadError::new(folder, cause).into())
    };
    let pixels: usize = images.training.shape().iter().product();
    let usual = if options.quick {
        0
    } else {
        ROUNDS * PIXELS / pixels
    };
    let rounds = options
        .rounds
        .unwrap_or(usual.clamp(FEWEST_ROUNDS, ROUNDS) as u32);

    let mut it = Comparison::new(&case, options, rounds, 10, [0.5, 0.62, 0.94]);
    it.snapshots = SNAPSHOTS;
    let baseline = it.baseline(it.contender("baseline", "Decentralized SGD", Family::Dgd))?;
    let ours = it.tuned(it.published().renamed("published", "Algorithm 1"))?;

    let (mut findings, loss) = (Findings::default(), "Cross-entropy");
    it.tabulate(
        &mut findings,
        loss,
        loss,
        &[(&ours, "lower"), (&baseline, "higher")],
    );
    let [quantized, exact] = accuracies(
        options,
        &training,
        rounds,
        [&ours, &baseline],
        &mut findings,
    );
    findings.contest(
        "Algorithm 1 ends at a lower loss than decentralized SGD.",
        &ours.against(&baseline, Trial::objective),
    );
    let gap = Spread::of(
        quantized
            .iter()
            .zip(&exact)
            .map(|(ours, exact)| ours - exact),
    );
    findings.claim(
        format!(
            "On 10 bits for 64, its median test accuracy is at most {CLOSE} points lower. (Difference {gap}.)"
        ),
        gap.median >= -CLOSE,
    );
    findings.figure("accuracy_difference", gap);
    it.note_method(&mut findings, &baseline);
    findings.difference(
        "As in the paper, the two differ in their consensus step as well as in their bits, so a \
         lower loss need not be the quantizer's doing.",
    );
    let [channels, rows, columns] = images.training.shape();
    findings.difference(format!(
        "The paper trains ResNet-18 on CIFAR-10. This is one layer of eight 5 x 5 filters, pooling and a \
         dense layer, on {} images of {rows} x {columns} x {channels}, in the paper's batches of {BATCH}. \
         The loss is taken on at most {LOGGED_IMAGES} of the training images.",
        count(images.training.count())
    ));
    Ok(findings)
}

/// Adds the table and the plot of accuracy and bits, and gives each run's per cent of the test
/// images.
fn accuracies(
    options: &Options,
    training: &Training,
    rounds: u32,
    entries: [&Entry; 2],
    findings: &mut Findings,
) -> [Vec<f64>; 2] {
    let (test, sample) = (
        &training.images.test,
        training.images.test.thinned(LOGGED_IMAGES),
    );
    let percent = |trial: &Trial, index: usize, images: &Images| {
        let state = trial.log.get(index).filter(|_| !trial.diverged);
        100.0
            * state
                .and_then(|(_, it)| training.accuracy(&it.mean, images))
                .unwrap_or(0.0)
    };
    let mut table = Table::new(
        format!(
            "The agents' mean network on {} test images",
            count(test.count())
        ),
        [
            "",
            "per cent right",
            "weights",
            "bits a weight",
            "bits that an agent sent",
        ],
    );
    let y = Axis::linear(format!(
        "Accuracy on {} test images (%)",
        count(sample.count())
    ));
    let mut chart = Chart::new(
        "Accuracy against bits",
        Axis::log("Payload so far (bits per agent)"),
        y,
    );
    let bar = options.console.progress(
        "Testing",
        entries.iter().map(|it| it.trials.len()).sum(),
        "networks",
    );
    let mut finals = [Vec::new(), Vec::new()];
    for ((entry, key), finals) in entries
        .into_iter()
        .zip(["quantized", "unquantized"])
        .zip(&mut finals)
    {
        let last = |trial: &Trial| percent(trial, trial.log.len().saturating_sub(1), test);
        *finals = entry
            .trials
            .par_iter()
            .map(last)
            .inspect(|_| bar.inc(1))
            .collect();
        let (name, spread) = (entry.contender.name, Spread::of(finals.iter().copied()));
        let longest = entry.trials.iter().max_by_key(|trial| trial.log.len());
        let (log, bits) = longest.map_or((&[][..], 0.0), |trial| (&trial.log, trial.bits));
        let weights = log.first().map_or(0, |(_, it)| it.mean.len());
        let sent = |round: u32| f64::from(round) * weights as f64 * bits;
        table.row([
            name.to_owned(),
            spread.to_string(),
            count(weights),
            bits.to_string(),
            count(sent(rounds)),
        ]);
        findings.figure(
            key,
            json!({"accuracy": spread, "bits_per_agent": sent(rounds)}),
        );

        let point = |index: usize| {
            let each = entry
                .trials
                .iter()
                .map(|trial| percent(trial, index, &sample));
            (sent(log[index].0), Spread::of(each).median)
        };
        let points: Vec<_> = (1..log.len()).into_par_iter().map(point).collect();
        chart = chart.with(Series::line(name, points));
    }
    findings.tables.push(table);
    findings.plots.push(chart.to_svg());
    finals
}
