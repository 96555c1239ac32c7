//! A sequence's self-kernel, and what it implies for the rounding error of any kernel that it enters.
//!
//! By Chen's identity a signature is the product of those of a head and a tail, and an error made
//! between them is bounded by the product of their norms: the *peak*. So error relative to
//! √(k(x,x) k(y,y)) is the unit roundoff times two ratios:
//!
//! - *cancellation*: the peak, over the final norm;
//! - *gain*: how much an error in one static kernel value grows, which is the peak of the level
//!   below over the final norm. It is large for a sequence that moves little.

use super::profile::Profile;
use crate::StaticKernel;
use crate::parameters::{Rule, Sweep};

/// A level is rounding noise if its self-kernel is below this share of its peak.
const VANISHING: f64 = 1e-12;
/// Below this share of its peak, a self-kernel is zero but for the rounding of the input itself.
const INPUT_NOISE: f64 = 1e-26;
/// Scaled self-kernels below this have terms that may have been flushed to zero in f32.
const F32_FLOOR: f64 = 1e-24;
/// A result whose estimated error is above this is not trusted.
const TOLERANCE: f64 = 5e-5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Single,
    Double,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Norms {
    /// Bit m − 1 is set if level m counts as 0.
    absent: u64,
    /// The PDE solver's own error, relative to the signature's norm.
    pub solver_error: f64,
    /// The sweep's outputs for the sequence with itself. Levels that vanish are 0.
    pub outputs: Vec<f64>,
    /// The first level that was set to 0 because it cancelled.
    pub vanished: Option<usize>,
    /// The squared peak of each scaled level from 0.
    peaks: Vec<f64>,
    gain: f64,
    cancellation: f64,
    /// Whether a level is too small for f32 under the profile's scale.
    pub underflows: bool,
}

/// What an error estimate needs to know of the job.
#[derive(Clone, Copy)]
pub(super) struct Judge {
    pub sweep: Sweep,
    /// The least difference of static kernel values that f32 holds.
    pub floor: f64,
    /// Whether each level must be accurate by itself, and not only their sum.
    pub by_level: bool,
}

impl Judge {
    /// From the sweep's outputs for a sequence, its head and its tail, each with itself.
    pub(super) fn norms(&self, profile: &Profile, [whole, head, tail]: [&[f64]; 3], precision: Precision) -> Norms {
        match self.sweep.rule {
            Rule::Truncated { order, .. } => self.level_norms(profile, order, [whole, head, tail], precision),
            Rule::FiniteDifference { .. } | Rule::PowerSeries { .. } => {
                let peak = ((head[0] * tail[0]).abs() / whole[0] * (head[1] + tail[1] - whole[1]).exp2()).max(1.0);
                let ratio = if whole[0] > 0.0 && whole[0].is_finite() { peak.sqrt() } else { f64::INFINITY };
                let gain = if profile.moves > 0 { ratio } else { 0.0 };
                // The estimate already allows for the cancellation of an ordinary rough path.
                let solver_error = profile.solver_error * (ratio / 4.0).max(1.0);
                Norms { outputs: whole.to_vec(), solver_error, gain, cancellation: ratio, ..Norms::default() }
            }
        }
    }

    fn level_norms(
        &self,
        profile: &Profile,
        order: usize,
        [whole, head, tail]: [&[f64]; 3],
        precision: Precision,
    ) -> Norms {
        let at = |levels: &[f64], level: usize| level.checked_sub(1).map_or(1.0, |index| levels[index].abs());
        let peak =
            |level: usize| (0..=level).map(|k| at(head, k) * at(tail, level - k)).fold(at(whole, level), f64::max);
        let peaks: Vec<f64> = (0..=whole.len()).map(peak).collect();
        let mut norms = Norms { outputs: whole.to_vec(), peaks, ..Norms::default() };

        // Sums over the levels, each weighted as the result weights it.
        let (mut below, mut at_peak, mut at_end) = (0.0, 0.0, 1.0);
        for (level, value) in (1..).zip(&mut norms.outputs) {
            let (peak, on_host) = (norms.peaks[level], level == 1 && self.sweep.difference);
            let cancels = (on_host || precision == Precision::Double) && *value <= VANISHING * peak;
            if level > profile.moves * order || cancels {
                let by_construction = level > profile.moves * order || (on_host && *value <= INPUT_NOISE * peak);
                if !by_construction && self.by_level {
                    norms.vanished = norms.vanished.or(Some(level));
                }
                if by_construction || self.by_level {
                    *value = 0.0;
                    norms.absent |= 1 << (level - 1);
                    at_end += f64::from(u8::from(self.by_level));
                    continue;
                }
            }
            let weight = if self.by_level { value.max(0.0).recip() } else { profile.scale.powi(-2 * level as i32) };
            at_end += weight * value.max(0.0);
            // The host takes level 1 in f64, so that it adds nothing to an f32 sweep's error.
            if !on_host || precision == Precision::Double {
                below += weight * norms.peaks[level - 1] * profile.scale.powi(2);
                at_peak += weight * peak;
                norms.underflows |= *value < F32_FLOOR;
            }
        }
        norms.gain = (below / at_end).sqrt();
        norms.cancellation = (at_peak / at_end).sqrt();
        norms
    }

    /// Whether a sweep of this pair is accurate. For a sequence with itself, give `None`.
    pub(super) fn trusts(&self, x: (&Profile, &Norms), y: Option<(&Profile, &Norms)>, precision: Precision) -> bool {
        let kernel = self.sweep.static_kernel;
        let ((x_profile, x), (y_profile, y), bound) = match y {
            None if kernel.bandwidth().is_some() => (x, x, kernel.excess_bound(x.0.span, 0.0)),
            _ => (x, y.unwrap_or(x), kernel.excess_bound(x.0.radius, y.unwrap_or(x).0.radius)),
        };
        let single = precision == Precision::Single;
        if single && (x.underflows || y.underflows) {
            return false;
        }
        // Rounding the points to f32 moves them, by this many bandwidths in units of the roundoff.
        let shift = |profile: &Profile| {
            kernel.bandwidth().filter(|_| single).map_or(0.0, |bandwidth| profile.radius / bandwidth)
        };
        let (x_shift, y_shift) = (shift(x_profile), shift(y_profile));
        let value_noise = match kernel {
            StaticKernel::Linear { .. } => 0.0,
            // Its slope does not vanish at distance 0.
            StaticKernel::Matern12 { .. } => bound + 0.5 * (x_shift + y_shift),
            StaticKernel::Polynomial { degree, .. } => 1.5 * bound * degree as f64,
            _ => bound,
        };
        let floor = if single && !matches!(kernel, StaticKernel::Linear { .. }) { self.floor } else { 0.0 };

        // The coefficients are fitted to the sweep in the accuracy tests, on the cautious side.
        let roundoff = if single { f64::from(f32::EPSILON) } else { f64::EPSILON };
        // Each cell's own rounding adds up like a random walk, over the steps and along each row.
        let (x_terms, y_terms) = (x_profile.roughness * x.gain, y_profile.roughness * y.gain);
        let summing =
            0.1 * (x_terms * y_profile.root_steps * y.cancellation + y_terms * x_profile.root_steps * x.cancellation);
        let shifting = 0.25 * (x_shift * x.gain * y.cancellation + y_shift * y.gain * x.cancellation);
        let error =
            (value_noise + floor) * x.gain * y.gain + 4.0 * x.cancellation * y.cancellation + summing + shifting;
        roundoff * error <= TOLERANCE
    }
}

impl Norms {
    pub(super) fn lacks(&self, level: usize) -> bool {
        self.absent >> (level - 1) & 1 == 1
    }

    /// Raises the profile's scale as far as the measured levels allow. The first scale is only a
    /// bound, and the high levels of a rough path fall far below it.
    pub(super) fn rescale(&mut self, profile: &mut Profile) {
        let room = |(level, peak): (i32, &f64)| (1e24 / peak).powf(0.5 / f64::from(level));
        let growth = (1..).zip(&self.peaks[1..]).map(room).fold(1e6, f64::min).max(1.0);
        profile.scale *= growth;
        (1..).zip(&mut self.outputs).for_each(|(level, value)| *value *= growth.powi(level) * growth.powi(level));
        self.underflows = self.outputs.iter().any(|&value| value > 0.0 && value < F32_FLOOR);
    }
}
