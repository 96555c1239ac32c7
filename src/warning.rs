//! What a caller should know about a result that is not an error.

use std::fmt;

/// A caveat on a result. [`Device::on_warning`](crate::Device::on_warning) receives these; without
/// a handler they are printed to standard error.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// f32 could not resolve some results, so they were computed in f64 on the CPU. They are right,
    /// but took longer.
    Recomputed {
        /// How many results.
        count: usize,
    },
    /// Even f64 may not resolve some results to 1e-4 of their scale.
    Imprecise {
        /// A sequence that is affected.
        sequence: usize,
    },
    /// A level's self-kernel is not zero by construction, but cancels to rounding error, so the
    /// level counts as 0.
    VanishedLevel {
        /// The first sequence that is affected.
        sequence: usize,
        /// Its level.
        level: usize,
    },
    /// A classifier's solver reached its limit of iterations.
    NotConverged {
        /// How many problems of the cross-validation did not converge.
        validation: usize,
        /// How many machines of the final model did not.
        model: usize,
    },
    /// Steps are too large for the PDE solver to be trusted to 1% of √(k(x,x) k(y,y)).
    CoarseSteps {
        /// The sequence that fares worst.
        sequence: usize,
        /// A cautious estimate of the error, as a share of that scale. A tenth of it is typical.
        error: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Recomputed { count } => {
                write!(f, "{count} results were beyond the GPU's f32 precision and were computed in f64 on the CPU")
            }
            Self::Imprecise { sequence } => write!(
                f,
                "results for sequence {sequence}, and perhaps others, may be imprecise: it moves too \
                 little, for its distance from the other data, even for f64; centre or rescale each sequence"
            ),
            Self::VanishedLevel { sequence, level } => write!(
                f,
                "level {level} of sequence {sequence}, and perhaps others, cancels to rounding error \
                 and counts as 0; a time channel prevents that"
            ),
            Self::NotConverged { validation, model } => write!(
                f,
                "the solver did not converge for {model} machines of the model and {validation} of the \
                 cross-validation: lower C, normalise, or allow more iterations"
            ),
            Self::CoarseSteps { sequence, error } => write!(
                f,
                "sequence {sequence} takes steps too large for the PDE solver, whose error may {}: raise the \
                 polynomial order (5 is a good start) or the dyadic order, widen the bandwidth or scale the data down",
                if *error < 1.0 { format!("reach {:.0}%", 100.0 * error) } else { "be of any size".into() }
            ),
        }
    }
}
