//! What is wrong with an answer, in the same words for `run`, `solve` and `check`.

use rangemesh_formats::results::axis_name;
use rangemesh_formats::wording::figure;
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_model::{Frame, Network, NoiseModel, Positions, RangeModel, Side};
use rangemesh_solve::assessment::{Assessment, Contradiction, assess_fit, units_apart};

use super::input::Input;
use super::misfits::{self, listed};

/// A fit is poor if it misses by this share of a typical range. Signal strengths miss by far more
/// as a matter of course.
const POOR: f64 = 0.45;
const POOR_LOG_NORMAL: f64 = 0.8;
/// So it is if it misses by this many times the sigma of the input, and this share of a range.
const BEYOND_SIGMA: f64 = 5.0;
const NEGLIGIBLE: f64 = 0.01;
/// Where a better layout saves this share of the cost, a fold explains the misfits, and no outliers.
pub(super) const MOSTLY: f64 = 0.5;

/// The assessment of an answer, and its warnings.
pub(crate) struct Findings {
    pub(crate) assessment: Assessment,
    pub(crate) warnings: Vec<Warning>,
}

impl Findings {
    /// Without positions that are meant to fit the ranges.
    pub(crate) fn of_links(network: &Network) -> Self {
        Self {
            assessment: Assessment::of_links(network),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn of(
        input: &Input,
        model: &RangeModel,
        positions: &Positions,
        bias: Option<f64>,
    ) -> Self {
        let (network, bias) = (&input.network, bias.unwrap_or(0.0));
        let Ok(assessment) = assess_fit(network, model, positions, bias) else {
            return Self::of_links(network);
        };
        let assessment = assessment.with_links(input.by_links().to_vec());
        let mut found = Self {
            assessment,
            warnings: Vec::new(),
        };
        match found.assessment.contradiction {
            Some(contradiction) => {
                // The cause is known, and no part of the map is more wrong than the rest.
                (found.assessment.suspect, found.assessment.flatness) = (Vec::new(), None);
                found.warnings.push(contradicted(contradiction, input));
            }
            None => {
                found.folds(network);
                found.drift();
                if found.is_poor_fit(model) {
                    // Such noise hides any side.
                    (found.assessment.flatness, found.assessment.mirrored) = (None, Vec::new());
                }
                found.sides(input);
                if !found.assessment.is_improvable || found.assessment.gain < MOSTLY {
                    let warning =
                        misfits::warning(input, model, positions, bias, &mut found.assessment);
                    found.warnings.extend(warning);
                }
            }
        }
        found.held(network, positions, model);
        found
    }

    /// What the anchors and the hints leave open, given the noise.
    pub(crate) fn frame(&self, network: &Network) -> Frame {
        match network.open_span().frame() {
            Frame::Absolute if self.assessment.flatness.is_some() => Frame::Mirrored,
            frame => frame,
        }
    }

    pub(crate) fn suspect_ids(&self, network: &Network) -> Vec<String> {
        self.assessment
            .suspect
            .iter()
            .map(|&node| network.id(node).to_owned())
            .collect()
    }

    fn warn(&mut self, code: WarningCode, message: String) {
        self.warnings.push(Warning::new(code, message));
    }

    fn folds(&mut self, network: &Network) {
        let Assessment {
            suspect,
            is_improvable,
            ..
        } = &self.assessment;
        if suspect.is_empty() {
            return;
        }
        let advice = match is_improvable {
            true => {
                "and another layout fits them far better; try another --seed, more --rounds, --start gather, or `rangemesh solve`, and add anchors there if you can"
            }
            false => {
                "so it may also hold wrong ranges; try another --seed or --robust cauchy, and check the radios there"
            }
        };
        let sensors = listed(network, suspect);
        self.warn(WarningCode::Folded, format!("part of the map looks folded: the ranges of {sensors} fit worse than noise explains, {advice}"));
    }

    fn drift(&mut self) {
        if let Some(drift) = self.assessment.drift {
            let message = format!(
                "the map has not settled: plain descent would still move its sensors by about {}, as when a map is bending or turning about its anchors; \
                 try more --rounds, or `rangemesh solve`, and spread the anchors if you can",
                rough(drift)
            );
            self.warn(WarningCode::NotSettled, message);
        }
    }

    /// Warns if so, and also of a fit that only belies its sigmas.
    fn is_poor_fit(&mut self, model: &RangeModel) -> bool {
        let Some(misfit) = self.assessment.misfit else {
            return false;
        };
        let (scale, is_robust) = (model.length_scale, model.fit.robust.is_some());
        // A robust cost is mostly the outliers'.
        let misfit = if is_robust {
            misfit.min(model.noise)
        } else {
            misfit
        };
        let sigma = model.typical_weight.map(|weight| 1.0 / weight.sqrt());
        let poor = if model.fit.noise_model == NoiseModel::LogNormal {
            POOR_LOG_NORMAL
        } else {
            POOR
        };
        let missed = format!("the best fit misses the ranges by about {}", figure(misfit));
        if misfit > poor * scale && sigma.is_none_or(|sigma| misfit > 2.0 * sigma) {
            let message = format!(
                "{missed}, where a typical range is {}, so the positions mean little; check the units, the anchors' coordinates and --dim, \
                 and look for wrong readings or tags that moved",
                figure(scale)
            );
            self.warn(WarningCode::PoorFit, message);
            return true;
        }
        if let Some(sigma) =
            sigma.filter(|sigma| misfit > (BEYOND_SIGMA * sigma).max(NEGLIGIBLE * scale))
        {
            let message = format!(
                "{missed}, far beyond their sigma of {}, so the bound and the uncertainties are too small; \
                 check the sigmas and the anchors' coordinates, or try --estimate-bias",
                figure(sigma)
            );
            self.warn(WarningCode::PoorFit, message);
        }
        false
    }

    fn sides(&mut self, input: &Input) {
        let network = &input.network;
        let (dim, found) = (network.dim(), &self.assessment);
        let shape = if dim - network.hints().held.len().min(1) > 2 {
            "plane"
        } else {
            "line"
        };
        let mut warnings = Vec::new();
        if let Some(flatness) = found.flatness {
            let lie = match network.open_span().frame() {
                Frame::Absolute => format!(
                    "are within about {} of one {shape}, too little for this noise",
                    rough(flatness)
                ),
                _ => format!("are in one {shape}"),
            };
            let cure = match (found.is_level, dim) {
                (true, 3) => "give --side below or --side above, or --height".to_owned(),
                (true, _) => format!(
                    "give --side below or --side above, along {}",
                    axis_name(dim - 1)
                ),
                (false, _) => format!("add an anchor away from that {shape}"),
            };
            let message = format!(
                "the anchors {lie}, so {} could as well be mirrored to the other side; {cure}",
                listed(network, &found.unsided)
            );
            warnings.push(Warning::new(WarningCode::FlatAnchors, message));
        }
        if !found.mirrored.is_empty() {
            let cure = match found.better_side.map(|side| input.upright(side)) {
                Some(Side::Above) => "give --side above",
                Some(Side::Below) => "give --side below",
                None => "--side cannot say so here, but `rangemesh solve` finds that side",
            };
            let message = format!(
                "the anchors are nearly in one {shape}, and the ranges of {} fit better on its other side; {cure}",
                listed(network, &found.mirrored)
            );
            warnings.push(Warning::new(WarningCode::FlatAnchors, message));
        }
        if !found.wrong_side.is_empty() {
            let message = format!(
                "{} ended on the other side of the anchors than --side says; check it, and the anchors' heights",
                listed(network, &found.wrong_side)
            );
            warnings.push(Warning::new(WarningCode::FlatAnchors, message));
        }
        let hints = network.hints();
        if hints.side.is_some()
            && !found.uses_side
            && hints.frame.is_empty()
            && hints.held.is_empty()
        {
            let message = format!(
                "`side` has no effect: the anchors are not nearly in one {shape} with a lower and an upper side"
            );
            warnings.push(Warning::new(WarningCode::UnusedSetting, message));
        }
        self.warnings.extend(warnings);
    }

    fn held(&mut self, network: &Network, positions: &Positions, model: &RangeModel) {
        let is_off = |&(&(node, axis), value): &(&(usize, usize), &f64)| {
            positions
                .get(node)
                .is_some_and(|point| (point[axis] - value).abs() > NEGLIGIBLE * model.length_scale)
        };
        let mut off: Vec<usize> = network
            .hints()
            .held
            .iter()
            .filter(is_off)
            .map(|(key, _)| key.0)
            .collect();
        off.dedup();
        if !off.is_empty() {
            let message = format!(
                "the positions do not keep the known coordinates of {}; `solve` and the default algorithm do",
                listed(network, &off)
            );
            self.warn(WarningCode::AssumptionViolated, message);
        }
    }
}

/// With two significant digits.
fn rough(length: f64) -> String {
    format!(
        "{length:.*}",
        (1.0 - libm::log10(length).floor()).clamp(0.0, 12.0) as usize
    )
}

fn contradicted(contradiction: Contradiction, input: &Input) -> Warning {
    match contradiction {
        Contradiction::Scale(factor) => {
            let usual = units_apart(factor).filter(|_| input.flight.is_none());
            let factor = usual.map_or(factor, |it| it.2);
            let rounded = |value: f64| format!("{value:.*}", if value < 99.0 { 2 } else { 0 });
            let (times, flaw) = if factor > 1.0 {
                (rounded(factor), "long")
            } else {
                (rounded(1.0 / factor), "short")
            };
            let cure = match usual {
                Some((ranges, coordinates, _)) => format!(
                    "as if they were in {ranges} and the coordinates in {coordinates}; if so, name the columns range_{ranges} and {}",
                    (0..input.network.dim().min(3))
                        .map(|axis| format!("{}_{coordinates}", axis_name(axis)))
                        .collect::<Vec<_>>()
                        .join(", ")
                ),
                None if let Some(flight) = input.flight => flight.cure(factor),
                None => "so their units seem to differ; give both in one unit".to_owned(),
            };
            let message = format!(
                "the ranges are too {flaw} for the anchors' coordinates by a factor of {times}, {cure}"
            );
            Warning::new(WarningCode::InconsistentAnchors, message)
        }
    }
}
