//! Fitting a [`KernelSvc`]: one machine for each pair of classes, and a vote.

use std::fmt::Display;

use ndarray::ArrayView2;

use super::folds::{Fold, best_index, folds, mean_score};
use super::labels::{Labels, first_best};
use super::model::{Classifier, Comparer, Model, Report};
use super::options::Training;
use super::smo::{Machine, Solver, Stopping};
use super::{KernelSvc, tuning};
use crate::cpu::tasks::run_tasks;
use crate::sorting::sorted_by;
use crate::{Device, Recordings, Result};

pub(super) const STOPPING: Stopping = Stopping { tolerance: 1e-3, max_iterations: 10_000_000 };

/// The pairs of classes, in the order of the machines.
pub(super) fn class_pairs(classes: usize) -> impl Iterator<Item = [usize; 2]> + Clone {
    (0..classes).flat_map(move |first| (first + 1..classes).map(move |second| [first, second]))
}

/// The class with most votes, given each machine's decision value. A tie goes to the first.
pub(super) fn vote(classes: usize, decisions: impl IntoIterator<Item = f64>) -> usize {
    let mut votes = vec![0.0; classes];
    class_pairs(classes).zip(decisions).for_each(|(pair, decision)| votes[pair[usize::from(decision <= 0.0)]] += 1.0);
    first_best(votes)
}

/// Machines for each fold, each pair of classes and each C.
pub(super) struct Trained {
    pairs: usize,
    machines: Vec<Vec<Machine>>,
}

impl Trained {
    pub(super) async fn new(
        device: &Device,
        gram: ArrayView2<'_, f64>,
        labels: &Labels,
        folds: &[Fold],
        grid: &[f64],
        stopping: Stopping,
    ) -> Result<Self> {
        let pairs: Vec<_> = class_pairs(labels.classes.len()).collect();
        let problem = |index: usize| (&folds[index / pairs.len()], pairs[index % pairs.len()]);
        let counts = labels.counts(0..labels.of.len());
        // A few passes over the examples, each step of which visits them all.
        let size = |index: usize| {
            (3 * grid.len()) as f64
                * (problem(index).1.iter().map(|&class| counts[class]).sum::<usize>() as f64).powi(2)
        };
        let start = |index: usize| {
            let (fold, pair) = problem(index);
            let side = |class: usize| {
                (
                    fold.train.iter().copied().filter(|&example| labels.of[example] == class).collect(),
                    fold.weights[class],
                )
            };
            Solver::new(gram, pair.map(side), grid, stopping)
        };
        let count = folds.len() * pairs.len();
        let mut meter = device.meter("training", (0..count).map(size).sum());
        Ok(Self { pairs: pairs.len(), machines: run_tasks(count, 15.0, size, start, &mut meter).await? })
    }

    pub(super) fn of(&self, fold: usize, c: usize) -> impl Iterator<Item = &Machine> {
        self.machines[fold * self.pairs..][..self.pairs].iter().map(move |machines| &machines[c])
    }

    /// The decision values of one of the Gram matrix's examples.
    pub(super) fn decisions(&self, gram: ArrayView2<'_, f64>, fold: usize, c: usize, example: usize) -> Vec<f64> {
        let row = gram.row(example);
        self.of(fold, c).map(|machine| machine.decide(|other| row[other])).collect()
    }

    fn unconverged(&self) -> usize {
        self.machines.iter().flatten().filter(|machine| !machine.converged).count()
    }
}

/// Cross-validates C and trains on everything.
pub(super) async fn train(
    device: &Device,
    gram: ArrayView2<'_, f64>,
    labels: &Labels,
    training: &Training,
) -> Result<(Vec<Machine>, Report)> {
    let stopping = Stopping {
        tolerance: training.tolerance.unwrap_or(STOPPING.tolerance),
        max_iterations: training.max_iterations.unwrap_or(STOPPING.max_iterations),
    };
    let (folds, grid) = (folds(labels, training, if training.tune { tuning::FOLDS } else { 3 })?, &training.c_grid);
    let validated = Trained::new(device, gram, labels, &folds, grid, stopping).await?;
    let accuracy = |c: usize| {
        mean_score(&folds, |fold, example| {
            f64::from(vote(labels.classes.len(), validated.decisions(gram, fold, c, example)) == labels.of[example])
        })
    };
    let accuracies: Vec<f64> = (0..grid.len()).filter(|_| !folds.is_empty()).map(accuracy).collect();
    let c = grid[best_index(&accuracies)];
    let whole = Trained::new(device, gram, labels, &[Fold::whole(labels, training)?], &[c], stopping).await?;
    let report = Report::new(device, c, grid, &accuracies, [validated.unconverged(), whole.unconverged()]);
    Ok((whole.of(0, 0).cloned().collect(), report))
}

impl KernelSvc {
    /// Computes the Gram matrix once, cross-validates C on it, and keeps only the support vectors.
    pub async fn fit(&self, device: &Device, x: impl Into<Recordings>, labels: &[impl Display]) -> Result<Model> {
        self.validate()?;
        let x = x.into();
        let labels = Labels::new(labels, x.len())?;
        let setup = tuning::settle(device, self.similarity, &self.training, &x, &labels).await?;
        let training =
            Training { c_grid: setup.c.map_or(self.training.c_grid.clone(), |c| vec![c]), ..self.training.clone() };

        let comparer = Comparer::fit(setup.similarity, &setup.x)?;
        let gram = comparer.gram(device, &setup.x).await?;
        let (mut machines, report) = train(device, gram.view(), &labels, &training).await?;

        // Under a loose enough tolerance there are no support vectors, but a model needs one sequence.
        let mut support: Vec<usize> =
            machines.iter().flat_map(|machine| &machine.terms).map(|&(example, _)| example).collect();
        support.extend(support.is_empty().then_some(0));
        let mut support = sorted_by(&support, |&example| example as f64);
        support.dedup();
        for (example, _) in machines.iter_mut().flat_map(|machine| &mut machine.terms) {
            *example = support.partition_point(|other| other < example);
        }
        let classifier = Classifier::Kernel { comparer, support: setup.x.select(support)?, machines };
        Ok(Model { preprocessing: setup.preprocessing, classes: labels.classes, classifier, report })
    }
}
