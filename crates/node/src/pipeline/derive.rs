//! How the launcher plans the descent, from the survey and the forecast of the start.

use rangemesh_codec::Scheme;
use rangemesh_model::bounds::within;
use rangemesh_model::{Network, RangeModel};

use super::alignment::MOST_SIGHTINGS;
use super::options::{Options, Sending, SettingsError};
use super::rules::{AlignmentRules, AnchorPlane, Heartbeat, Rules, SilentRules};
use super::silent::MOST_NEIGHBOURS;
use super::tuning::{DEVIATIONS, SLOW, Tuning};
use crate::start::{Forecast, MOST_ROUNDS};
use crate::survey::{Survey, sample, tries};

/// Without a frame from the anchors, a correction has to cross this share of the extent.
const FREE_WAY: f64 = 0.78;
/// A sensor may be this many times the anchors' thickness on the wrong side of their middle, since
/// some anchors are there too.
const MARGIN: f64 = 2.0;

/// Ordinary noise, in length scales.
const ORDINARY_NOISE: f64 = 0.08;
/// What is added to the share of refining rounds for each factor e by which the noise is lower.
const PRECISION_SHARE: f64 = 0.7;
/// What is added for uneven weights, and again for a bias. Both converge more slowly.
const STIFF_SHARE: f64 = 1.0;
/// Offsets that give way soften the map, and the whole lead would keep it swinging.
const OFFSET_LEAD: f64 = 0.7;

/// Of the rounds beyond the usual ones, annealing gets this share.
const ANNEALED_SHARE: f64 = 0.6;
/// Noise hides twists and costs messages, so a slow annealing then takes only this share of its ticks.
const NOISY_ANNEALING: f64 = 0.8;
/// A usual annealing has no more ticks than this, besides those for the hops to the anchors.
const USUAL_ANNEALING: f64 = 100.0;

/// The share of refinement before which no anchor is sighted, and that at which the map moves.
/// Late sightings are of a map that has settled, and jumps must have the time to follow.
const SIGHTING: [f64; 2] = [0.1, 0.55];
/// What is added to the share of refining rounds for that.
const ALIGNING_SHARE: f64 = 0.5;

/// No step is finer than this many length scales.
const FINEST_STEP: f64 = 1e-9;
/// Heavy links need a finer last step: it is divided by the root of the mean weight, up to this.
const MOST_MEAN_WEIGHT: f64 = 100.0;
/// The drag grows with this power of the factor by which a budget coarsens the steps, since ringing costs messages at any step.
const BUDGET_DRAG: f64 = 0.5;
/// The drag that each tick of mean lag adds.
const LAG_DRAG: f64 = 1.0;

/// The weight of a silent pair where no link is missing, and the share of missing links at which
/// it has fallen to nothing.
const SILENT_WEIGHT: f64 = 0.9;
const MOST_MISSING: f64 = 0.15;
/// Nodes look for silent pairs in one tick of this many, which is what limits the work.
const REPORT_EVERY: u32 = 4;
/// Denser networks do not fold.
const MOST_SILENT_DEGREE: f64 = 24.0;
/// With fewer nodes than this many times the degree, the longest ranges show the size of the
/// network and not the radio's reach.
const LEAST_NEIGHBOURHOODS: f64 = 4.0;
/// With fewer bits for each node, positions are the better buy.
const LEAST_SILENT_BITS: u64 = 900;

/// On an unreliable channel a node sends at least once in this many ticks, less the share lost.
const HEARTBEAT: f64 = 6.0;
/// The accepted chance that a live neighbour is silent for long enough to be left out.
const FALSE_ALARM: f64 = 1e-3;

pub(super) fn rules(
    network: &Network,
    (survey, start): (&Survey, &Forecast),
    options: &Options,
) -> Result<Rules, SettingsError> {
    // A power of two, so that a small change to a range leaves it alone.
    let farthest = survey.anchor_reach() + 1.5 * survey.width();
    let span = libm::exp2(libm::log2(farthest + 2.0).ceil());
    let tuning = Tuning::of(start.deviation, &options.limits());
    let usual = match options.bit_budget.or(options.message_budget) {
        None if options.quantizer.float_bits().is_some() => Sending::EveryRound,
        _ => Sending::OnChange,
    };
    let mut rules = Rules {
        seed: survey.seed,
        origin: survey.origin.clone(),
        model: survey.model,
        scheme: Scheme::new(options.quantizer, options.codec, survey.unreliable, span)?,
        send: options.send.unwrap_or(usual),
        bit_budget: options.bit_budget,
        anneal_rounds: 0,
        refine_rounds: 0,
        stride: survey.latency,
        steps: [0.0; 3],
        drag: 1.0,
        heartbeat: None,
        message_budget: options.message_budget,
        parts: options.parts,
        tuning,
        may_drift: !survey.has_frame(),
        silent: (tuning.repelling[1] > 0.0)
            .then(|| silent_rules(network, survey, options))
            .flatten(),
        anchor_plane: anchor_plane(survey),
        alignment: None,
    };
    let messages = rules.affordable_messages(start)?;
    let affords = |it: &Tuning| {
        start.deviation >= DEVIATIONS[1]
            && messages.is_none_or(|given| given >= 0.8 * it.usual_messages)
    };
    let aligns = affords(&tuning) && needs_alignment(network, survey);
    if survey.is_thin() && affords(&SLOW) && options.parts.lift {
        rules.tuning = SLOW;
        if survey.model.noise > ORDINARY_NOISE * survey.model.length_scale {
            rules.tuning.anneal_rounds[0] *= NOISY_ANNEALING;
        }
    }
    let effort = rules.choose_rounds(options, (survey, start), messages, aligns)?;
    rules.alignment = aligns.then(|| rules.plan_alignment(survey)).flatten();
    rules.may_drift &= rules.alignment.is_none();
    let mean_weight = mean_weight(network, &survey.model);
    rules.choose_resolution(options, messages, [survey.lag(), effort, mean_weight])?;
    if survey.model.fit.estimate_offsets {
        rules.tuning.lead *= OFFSET_LEAD;
    }
    if survey.unreliable {
        rules.choose_heartbeat(survey.loss, messages);
    }
    Ok(rules)
}

impl Rules {
    /// The position messages that the budgets pay for, after the start and the first of them.
    fn affordable_messages(&self, start: &Forecast) -> Result<Option<f64>, SettingsError> {
        let (first, each) = (start.bits + self.first_message_bits(), self.message_bits());
        let least = (first + each) as u64;
        if let Some(given) = self.bit_budget.filter(|&given| given < least) {
            return Err(SettingsError::Budget { least, given });
        }
        let least = start.messages.ceil() as u64 + 2;
        if let Some(given) = self.message_budget.filter(|&given| given < least) {
            return Err(SettingsError::MessageBudget { least, given });
        }
        let by_bits = self.bit_budget.map(|it| (it as f64 - first) / each);
        let by_count = self
            .message_budget
            .map(|it| it as f64 - start.messages - 1.0);
        Ok((by_bits.into_iter().chain(by_count).reduce(f64::min)).map(|it| it.max(1.0)))
    }

    /// A node is silent within a step or two of where it was last heard, so a map stalls at a
    /// distance from its minimum that is proportional to the step. More rounds alone cannot close
    /// that gap, and the steps shrink with the `effort`.
    fn choose_resolution(
        &mut self,
        options: &Options,
        messages: Option<f64>,
        [lag, effort, mean_weight]: [f64; 3],
    ) -> Result<(), SettingsError> {
        let tuning = self.tuning;
        let RangeModel {
            length_scale,
            noise,
            ..
        } = self.model;
        let coarseness = messages.map_or(1.0, |messages| {
            (tuning.usual_messages / messages).clamp(0.2, 10.0)
        });
        // A budget would pay for the finer steps' longer messages.
        let effort = if messages.is_some() { 1.0 } else { effort };
        let last = match options.final_step {
            Some(step) => within(
                "final_step",
                step,
                FINEST_STEP * length_scale..=length_scale,
            )?,
            None => {
                tuning.steps[2] * noise.min(ORDINARY_NOISE * length_scale) * coarseness
                    / (mean_weight.clamp(1.0, MOST_MEAN_WEIGHT).sqrt() * effort * effort)
            }
        };
        let last = last.max(FINEST_STEP * length_scale);
        let first = (tuning.steps[0] * coarseness.sqrt() * length_scale).max(last);
        let middle =
            (tuning.steps[1] * coarseness / effort.sqrt() * length_scale).clamp(last, first);
        self.steps = [first, middle, last];
        self.drag = libm::pow(coarseness.max(1.0), BUDGET_DRAG) + LAG_DRAG * (lag - 1.0);
        Ok(())
    }

    /// Returns the effort: how many times the usual rounds there are, and at least 1.
    fn choose_rounds(
        &mut self,
        options: &Options,
        (survey, start): (&Survey, &Forecast),
        messages: Option<f64>,
        aligns: bool,
    ) -> Result<f64, SettingsError> {
        let (start, tuning, lag) = (start.rounds, self.tuning, survey.lag());
        let hops = match survey.has_frame() {
            true => survey.way_to_anchors(),
            false => FREE_WAY * survey.width(),
        };
        let refine_share = match aligns {
            true => tuning.refine_share + self.extra_refining().max(STIFF_SHARE) + ALIGNING_SHARE,
            false => tuning.refine_share + self.extra_refining(),
        };
        let [anneal, usual] = [f64::INFINITY, USUAL_ANNEALING]
            .map(|most| (tuning.anneal_rounds[0].min(most) + tuning.anneal_rounds[1] * hops) * lag);
        // Sightings must have the time to spread.
        let refine = (refine_share * usual)
            .max(f64::from(aligns) * sighting_ticks(survey) / (SIGHTING[1] - SIGHTING[0]) + 1.0);
        let mut rest = anneal + refine;
        if let (Some(messages), Sending::EveryRound) = (messages, self.send) {
            rest = rest.min(messages.max(2.0));
        }
        rest *= f64::from(self.stride);
        let rounds = options
            .rounds
            .unwrap_or(start.saturating_add(rest as u32).min(MOST_ROUNDS));
        let least = start.saturating_add(2);
        if !(least..=MOST_ROUNDS).contains(&rounds) {
            return Err(SettingsError::Rounds {
                least,
                most: MOST_ROUNDS,
                given: rounds,
            });
        }
        let effort = (f64::from(rounds - start) / rest).max(1.0);
        let mut share = anneal / (anneal + refine);
        // More rounds are for folds too, unless the start is too close to have any.
        if tuning.stirring > 0.0 {
            share += (ANNEALED_SHARE - share) * (1.0 - 1.0 / effort);
            if messages.is_none() && effort > 1.0 {
                let slow = SLOW.anneal_rounds[0] / USUAL_ANNEALING;
                self.tuning = tuning.slowed(libm::log(effort) / libm::log(slow));
            }
        }
        let rest = rounds - start;
        self.stride = self.stride.min(rest / 2);
        let ticks = rest / self.stride;
        let anneal_ticks = ((f64::from(ticks) * share) as u32).clamp(1, ticks - 1);
        self.anneal_rounds = anneal_ticks * self.stride;
        self.refine_rounds = rest - self.anneal_rounds;
        Ok(effort)
    }

    /// `None` where the sightings would not spread in time.
    fn plan_alignment(&self, survey: &Survey) -> Option<AlignmentRules> {
        let [first, until] = SIGHTING.map(|it| it * f64::from(self.refine_rounds / self.stride));
        let from = until - sighting_ticks(survey);
        (from >= first - 2.0).then(|| AlignmentRules {
            from: self.anneal_ticks() + from as u32,
            until: self.anneal_ticks() + until as u32,
            reach: 2.0 * survey.anchor_reach() + 3.0,
        })
    }

    fn extra_refining(&self) -> f64 {
        let model = &self.model;
        let precision = libm::log(ORDINARY_NOISE * model.length_scale / model.noise).max(0.0);
        let is_uneven = model.typical_weight.is_some() || !model.is_plain();
        PRECISION_SHARE * precision
            + STIFF_SHARE * (f64::from(is_uneven) + f64::from(model.fit.has_offset()))
    }

    fn choose_heartbeat(&mut self, loss: f64, messages: Option<f64>) {
        let ticks = f64::from(self.moving_rounds() / self.stride);
        // Heartbeats may take half of the messages.
        let affordable = messages.map_or(0.0, |messages| 2.0 * ticks / messages);
        let every = (HEARTBEAT * (1.0 - loss)).max(2.0).max(affordable) as u32;
        let missed = tries(loss, FALSE_ALARM).max(3);
        let patience = every.saturating_mul(missed);
        self.heartbeat = Some(Heartbeat { every, patience });
    }
}

/// `None` where a missing link says little of the distance, or folds are no danger.
fn silent_rules(network: &Network, survey: &Survey, options: &Options) -> Option<SilentRules> {
    let is_wanted = options.parts.silent_pairs
        && survey.dim() > 1
        && survey.mean_degree <= MOST_SILENT_DEGREE
        && survey.nodes as f64 >= LEAST_NEIGHBOURHOODS * survey.mean_degree
        && options
            .bit_budget
            .is_none_or(|bits| bits >= LEAST_SILENT_BITS);
    let coverage = is_wanted.then(|| sample::coverage(network, MOST_NEIGHBOURS))??;
    let weight = SILENT_WEIGHT * (1.0 - coverage.missing / MOST_MISSING);
    (weight > 0.0).then_some(SilentRules {
        reach: coverage.reach / survey.model.length_scale,
        weight,
        // Few messages must each be able to carry a report.
        every: if options.limits().is_thrifty() {
            1
        } else {
            REPORT_EVERY
        },
    })
}

fn sighting_ticks(survey: &Survey) -> f64 {
    (1.5 * survey.width() + survey.anchors.min(MOST_SIGHTINGS) as f64) * survey.lag()
}

/// Whether the anchors fix a frame that the start may miss, and the sensors hold together without them.
fn needs_alignment(network: &Network, survey: &Survey) -> bool {
    let has_sides = survey
        .mirror()
        .is_some_and(|it| it.thickness > 0.1 * survey.model.noise);
    let at_anchors = network
        .anchors()
        .known()
        .map(|(node, _)| network.neighbours(node).len());
    survey.plane.is_some()
        && (survey.is_crowded() || has_sides && !survey.is_thin())
        && survey.given_sign().is_none()
        && network.hints().held.is_empty()
        && 2 * at_anchors.sum::<usize>() < network.links().len()
}

fn anchor_plane(survey: &Survey) -> Option<AnchorPlane> {
    let (plane, given) = (survey.mirror()?, survey.given_sign());
    let sign = given.unwrap_or(plane.usual_sign());
    Some(AnchorPlane {
        point: survey.scaled(&plane.centre),
        normal: plane.normal.iter().map(|c| sign * c).collect(),
        margin: MARGIN * plane.thickness / survey.model.length_scale,
        is_given: given.is_some(),
    })
}

fn mean_weight(network: &Network, model: &RangeModel) -> f64 {
    let weights = network.links().iter().map(|link| model.weight(link.weight));
    weights.sum::<f64>() / network.links().len().max(1) as f64
}
