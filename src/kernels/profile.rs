//! What one pass over a sequence tells about its lifted path: how to scale it, and how large the
//! numbers are that a sweep will add up.

use crate::cpu::squared_distance;
use crate::gpu::Frame;
use crate::parameters::{Rule, Sweep};
use crate::sequences::Points;

/// Scaled levels stay below the square of this, well inside f32.
const LARGEST_NORM: f64 = (1u64 << 50) as f64;

#[derive(Debug, Clone)]
pub(super) struct Profile {
    /// Multiplies the lifted steps in a sweep. Level m is homogeneous of degree m in them, so the
    /// host can undo it exactly.
    pub scale: f64,
    /// The steps that are not zero.
    pub moves: usize,
    /// The squared length of the longest step.
    pub largest_step: f64,
    /// For each scaled level from 0, its self-kernel if the steps were orthogonal: the size of its terms.
    pub term_sizes: Vec<f64>,
    /// The points in a prefix whose self-kernel is about the largest of any. One that exceeds the
    /// whole sequence's reveals cancellation.
    pub probe: usize,
    /// The distance of the farthest point from the frame's centre, and from the first point.
    pub radius: f64,
    pub span: f64,
    /// Whether f64 can hold the lifted steps.
    pub in_range: bool,
}

impl Profile {
    pub(super) fn new(sweep: &Sweep, frame: &Frame, points: Points<'_>) -> Self {
        let kernel = sweep.static_kernel;
        let squared_steps: Vec<f64> = if sweep.difference {
            points.iter().zip(points.iter().skip(1)).map(|(from, to)| kernel.squared_step(from, to)).collect()
        } else {
            points.iter().map(|point| kernel.value(point, point)).collect()
        };
        let variation: f64 = squared_steps.iter().map(|step| step.sqrt()).sum();
        let moves = squared_steps.iter().filter(|&&step| step > 0.0).count();
        let should_move = match sweep.difference {
            true => points.iter().any(|point| point != points.at(0)),
            false => points.values.iter().any(|&value| value != 0.0),
        };
        let in_range = variation < 1e140 && (variation > 1e-140 || !should_move);

        let (scale, term_sizes) = match sweep.rule {
            Rule::Truncated { levels, order } => {
                let scale = if moves > 0 { safe_variation(levels) / variation } else { 1.0 };
                (scale, orthogonal_levels(squared_steps.iter().map(|step| step * scale * scale), levels, order))
            }
            Rule::FiniteDifference { .. } => (1.0, Vec::new()),
        };

        let from_start = |point: &[f64]| squared_distance(point, points.at(0), 1.0);
        let farthest = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
        let (turn, squared_span) = points.iter().map(from_start).enumerate().fold((0, 0.0), farthest);
        let comes_back = sweep.difference && from_start(points.last()) < 0.5 * squared_span;
        Self {
            scale,
            moves,
            largest_step: squared_steps.iter().copied().fold(0.0, f64::max),
            term_sizes,
            probe: 1 + if comes_back { turn } else { points.len() / 2 },
            radius: points.iter().map(|point| frame.radius(point)).fold(0.0, f64::max),
            span: squared_span.sqrt(),
            in_range,
        }
    }
}

/// The largest total variation V at which no level can overflow, given that its norm is at most Vᵐ / m!.
fn safe_variation(levels: usize) -> f64 {
    let log_factorials = (1..=levels).scan(0.0, |sum, m| {
        *sum += (m as f64).ln();
        Some((m as f64, *sum))
    });
    log_factorials.map(|(m, log_factorial)| ((LARGEST_NORM.ln() + log_factorial) / m).exp()).fold(1024.0, f64::min)
}

fn orthogonal_levels(squared_steps: impl Iterator<Item = f64>, levels: usize, order: usize) -> Vec<f64> {
    let mut sums = vec![0.0; levels + 1];
    sums[0] = 1.0;
    for step in squared_steps {
        for level in (1..=levels).rev() {
            let mut weight = 1.0;
            for repeats in 1..=level.min(order) {
                weight *= step / (repeats * repeats) as f64;
                sums[level] += weight * sums[level - repeats];
            }
        }
    }
    sums
}
