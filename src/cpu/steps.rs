//! The lengths of a sequence's steps once a static kernel has lifted it, and the scale that follows.

use crate::parameters::Rule;
use crate::sequences::Points;
use crate::warning::Place;
use crate::{Error, Result, StaticKernel};

/// The norms of scaled levels stay below this, so that even their squares are well inside f32.
const LARGEST_NORM: f64 = (1u64 << 50) as f64;

pub(crate) struct LiftedSteps {
    pub lengths: Vec<f64>,
    /// The steps that are not zero.
    pub moves: usize,
    variation: f64,
}

impl LiftedSteps {
    /// Without `difference`, each lifted point is a step. `sequence` is for the error.
    pub(crate) fn new(kernel: StaticKernel, difference: bool, points: Points<'_>, sequence: Place) -> Result<Self> {
        let (lengths, should_move): (Vec<f64>, _) = if difference {
            let steps = points.iter().zip(points.iter().skip(1));
            (
                steps.map(|(from, to)| kernel.squared_step(from, to).sqrt()).collect(),
                points.iter().any(|point| point != points.at(0)),
            )
        } else {
            (
                points.iter().map(|point| kernel.value(point, point).sqrt()).collect(),
                points.values.iter().any(|&value| value != 0.0),
            )
        };
        let variation: f64 = lengths.iter().sum();
        if variation < 1e140 && (variation > 1e-140 || !should_move) {
            return Ok(Self { moves: lengths.iter().filter(|&&length| length > 0.0).count(), lengths, variation });
        }
        Err(Error::OutOfRange(format!(
            "under this static kernel the steps of {sequence} are too large or too small for f64: rescale the data"
        )))
    }

    /// The root of the sum of the squared steps.
    pub(crate) fn roughness(&self) -> f64 {
        self.lengths.iter().map(|length| length * length).sum::<f64>().sqrt()
    }

    /// The sum of a PDE solver's errors over the steps, relative to the signature's norm.
    pub(crate) fn solver_error(&self, rule: Rule) -> f64 {
        self.lengths.iter().map(|&length| rule.step_error(length)).sum()
    }

    /// The largest multiplier of the steps at which no level can overflow: a path of total variation
    /// V has levels of norm at most Vᵐ / m!. Level m is homogeneous of degree m, so it is easily undone.
    pub(crate) fn scale(&self, levels: usize) -> f64 {
        let log_factorials = (1..=levels).scan(0.0, |sum, m| {
            *sum += (m as f64).ln();
            Some((m as f64, *sum))
        });
        let safe = log_factorials.map(|(m, log_factorial)| (LARGEST_NORM.ln() + log_factorial) / m).fold(7.0, f64::min);
        if self.moves > 0 { safe.exp() / self.variation } else { 1.0 }
    }
}
