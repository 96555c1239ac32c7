//! Which pairs of sequences a result needs, and where each goes in it.
//!
//! Sequences are numbered through x and then y.

use std::ops::Range;

use crate::parallel::pieces;
use crate::sorting::largest_first;

/// Pairs are taken in squares of this side, so that a group needs few sequences.
const GROUP_SIDE: usize = 512;

#[derive(Debug, Clone)]
pub(super) enum Region {
    /// These sequences against themselves. One triangle is computed.
    Square(Range<usize>),
    /// Rows against other sequences as columns.
    Rectangle(Range<usize>, Range<usize>),
    /// Each of the first so many sequences with itself.
    Diagonal(usize),
    /// Each of the first so many sequences with the one so many further on.
    Paired(usize),
}

impl Region {
    pub(super) fn shape(&self) -> Vec<usize> {
        match self {
            Self::Square(side) => vec![side.len(); 2],
            Self::Rectangle(rows, columns) => vec![rows.len(), columns.len()],
            Self::Diagonal(count) | Self::Paired(count) => vec![*count],
        }
    }

    /// The sequences that meet themselves.
    pub(super) fn diagonal(&self) -> Range<usize> {
        match self {
            Self::Square(side) => side.clone(),
            Self::Diagonal(count) => 0..*count,
            Self::Rectangle(..) | Self::Paired(_) => 0..0,
        }
    }

    /// The two places of a pair in the flattened result. They differ only in a square.
    pub(super) fn places(&self, [i, j]: [usize; 2]) -> [usize; 2] {
        match self {
            Self::Square(side) => [[i, j], [j, i]].map(|[i, j]| (i - side.start) * side.len() + j - side.start),
            Self::Rectangle(rows, columns) => [(i - rows.start) * columns.len() + j - columns.start; 2],
            Self::Diagonal(_) | Self::Paired(_) => [i; 2],
        }
    }

    /// The cells in the grids of all [`groups`](Self::groups), given each sequence's steps.
    pub(super) fn cells(&self, steps: &[usize]) -> f64 {
        let total = |range: &Range<usize>| steps[range.clone()].iter().sum::<usize>() as f64;
        let paired = |x: &[usize], y: &[usize]| x.iter().zip(y).map(|(&x, &y)| x as f64 * y as f64).sum::<f64>();
        match self {
            Self::Square(side) => (total(side).powi(2) - paired(&steps[side.clone()], &steps[side.clone()])) / 2.0,
            Self::Rectangle(rows, columns) => total(rows) * total(columns),
            Self::Diagonal(_) => 0.0,
            Self::Paired(count) => paired(steps, &steps[*count..]),
        }
    }

    /// Every pair of distinct sequences, in groups. Neighbouring pairs have like lengths.
    pub(super) fn groups(&self, steps: &[usize]) -> Box<dyn Iterator<Item = Vec<[usize; 2]>> + Send> {
        let longest_first =
            |range: &Range<usize>| largest_first(&range.clone().collect::<Vec<_>>(), |&sequence| steps[sequence]);
        match self {
            Self::Square(side) => Box::new(grid(longest_first(side), longest_first(side), true)),
            Self::Rectangle(rows, columns) => Box::new(grid(longest_first(rows), longest_first(columns), false)),
            Self::Diagonal(_) => Box::new(std::iter::empty()),
            Self::Paired(count) => Box::new(zipped(longest_first(&(0..*count)), *count)),
        }
    }
}

fn grid(rows: Vec<usize>, columns: Vec<usize>, triangle: bool) -> impl Iterator<Item = Vec<[usize; 2]>> {
    let width = columns.len();
    let groups = pieces(rows.len(), GROUP_SIDE)
        .flat_map(move |down| pieces(width, GROUP_SIDE).map(move |across| (down.clone(), across)));
    groups.map(move |(down, across)| {
        let cells = down.flat_map(|i| across.clone().map(move |j| (i, j)));
        cells.filter(|(i, j)| !triangle || i < j).map(|(i, j)| [rows[i], columns[j]]).collect()
    })
}

fn zipped(order: Vec<usize>, offset: usize) -> impl Iterator<Item = Vec<[usize; 2]>> {
    pieces(order.len(), GROUP_SIDE * GROUP_SIDE)
        .map(move |group| order[group].iter().map(|&i| [i, i + offset]).collect())
}
