//! Which pairs of sequences an operation needs, and where their results go.
//!
//! Sequences are numbered through x and then y.

use crate::parallel::pieces;
use crate::sequences::Points;
use crate::{Error, Result, Sequences};

/// Pairs are taken in square blocks of this side, so that a block needs few sequences.
const BLOCK_SIDE: usize = 512;

#[derive(Clone, Copy)]
pub(super) enum Pairing<'a> {
    Gram(&'a Sequences),
    Diagonal(&'a Sequences),
    Cross(&'a Sequences, &'a Sequences),
    Paired(&'a Sequences, &'a Sequences),
}

impl<'a> Pairing<'a> {
    pub(super) fn validate(self) -> Result<()> {
        match self {
            Self::Paired(x, y) if x.len() != y.len() => Err(Error::Shape(format!(
                "pairing needs as many sequences on each side, not {} and {}",
                x.len(),
                y.len()
            ))),
            Self::Cross(x, y) | Self::Paired(x, y) => y.check_channels(x.channels()),
            Self::Gram(_) | Self::Diagonal(_) => Ok(()),
        }
    }

    pub(super) fn sets(self) -> Vec<&'a Sequences> {
        match self {
            Self::Gram(x) | Self::Diagonal(x) => vec![x],
            Self::Cross(x, y) | Self::Paired(x, y) => vec![x, y],
        }
    }

    /// A sequence's index in its own set.
    pub(super) fn local_index(self, sequence: usize) -> usize {
        let (Self::Gram(x) | Self::Diagonal(x) | Self::Cross(x, _) | Self::Paired(x, _)) = self;
        sequence.checked_sub(x.len()).unwrap_or(sequence)
    }

    pub(super) fn shape(self) -> Vec<usize> {
        match self {
            Self::Gram(x) => vec![x.len(), x.len()],
            Self::Cross(x, y) => vec![x.len(), y.len()],
            Self::Diagonal(x) | Self::Paired(x, _) => vec![x.len()],
        }
    }

    /// Whether the result includes each sequence with itself.
    pub(super) fn has_diagonal(self) -> bool {
        matches!(self, Self::Gram(_) | Self::Diagonal(_))
    }

    /// The two places of a pair in the flattened result. They differ only in a Gram matrix.
    pub(super) fn places(self, [i, j]: [usize; 2]) -> [usize; 2] {
        match self {
            Self::Gram(x) => [i * x.len() + j, j * x.len() + i],
            Self::Cross(x, y) => [i * y.len() + j - x.len(); 2],
            Self::Diagonal(_) | Self::Paired(..) => [i; 2],
        }
    }

    /// The cells in the grids of all [`blocks`](Self::blocks).
    pub(super) fn cells(self, steps: impl Fn(Points<'_>) -> usize) -> f64 {
        let total = |x: &Sequences| x.each().map(|points| steps(points) as f64).sum::<f64>();
        let paired = |x: &Sequences, y: &Sequences| {
            x.each().zip(y.each()).map(|(x, y)| steps(x) as f64 * steps(y) as f64).sum::<f64>()
        };
        match self {
            Self::Gram(x) => (total(x).powi(2) - paired(x, x)) / 2.0,
            Self::Diagonal(_) => 0.0,
            Self::Cross(x, y) => total(x) * total(y),
            Self::Paired(x, y) => paired(x, y),
        }
    }

    /// Every pair of distinct sequences, in blocks. Neighbouring pairs have like lengths.
    pub(super) fn blocks(self) -> Box<dyn Iterator<Item = Vec<[usize; 2]>> + Send + 'a> {
        match self {
            Self::Diagonal(_) => Box::new(std::iter::empty()),
            Self::Gram(x) => Box::new(grid(by_length(x, 0), by_length(x, 0), true)),
            Self::Cross(x, y) => Box::new(grid(by_length(x, 0), by_length(y, x.len()), false)),
            Self::Paired(x, _) => Box::new(zipped(by_length(x, 0), x.len())),
        }
    }
}

/// The sequences' numbers, counted from `first`, longest first.
fn by_length(x: &Sequences, first: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (first..first + x.len()).collect();
    order.sort_by_key(|sequence| std::cmp::Reverse(x.points(sequence - first).len()));
    order
}

fn grid(rows: Vec<usize>, columns: Vec<usize>, triangle: bool) -> impl Iterator<Item = Vec<[usize; 2]>> {
    let width = columns.len();
    let blocks = pieces(rows.len(), BLOCK_SIDE)
        .flat_map(move |down| pieces(width, BLOCK_SIDE).map(move |across| (down.clone(), across)));
    blocks.map(move |(down, across)| {
        let cells = down.flat_map(|i| across.clone().map(move |j| (i, j)));
        cells.filter(|(i, j)| !triangle || i < j).map(|(i, j)| [rows[i], columns[j]]).collect()
    })
}

fn zipped(order: Vec<usize>, offset: usize) -> impl Iterator<Item = Vec<[usize; 2]>> {
    pieces(order.len(), BLOCK_SIDE * BLOCK_SIDE)
        .map(move |block| order[block].iter().map(|&i| [i, i + offset]).collect())
}
