//! Runs independent tasks on every core, pausing often enough for progress and cancellation.

use super::SLICE_COST;
use crate::progress::Meter;
use crate::{Result, parallel};

pub(super) trait Task: Send {
    /// Does a little, and returns how many units of work that was; `None` when nothing is left.
    fn step(&mut self) -> Option<f64>;
    fn result(&self) -> Vec<f64>;
}

fn advance(task: &mut impl Task, units: f64) -> f64 {
    let mut done = 0.0;
    while done < units
        && let Some(step) = task.step()
    {
        done += step;
    }
    done
}

/// The results of tasks `0..count`, end to end. `size` is a task's units, each of `unit_cost` operations.
pub(super) async fn run_tasks<T: Task>(
    count: usize,
    unit_cost: f64,
    size: impl Fn(usize) -> f64,
    start: impl Fn(usize) -> T + Send + Sync,
    meter: &mut Meter,
) -> Result<Vec<f64>> {
    let (slice, threads) = ((SLICE_COST as f64 / unit_cost).max(1.0), parallel::threads());
    let (mut results, mut first) = (Vec::new(), 0);
    while first < count {
        let mut units = 0.0;
        let fits = |&task: &usize| {
            units += size(task) + 1.0;
            units <= slice * threads as f64
        };
        let short = (first..count).take_while(fits).count();
        let group = short.max(threads).min(count - first);
        if short == group {
            let whole = |index: usize| {
                let mut task = start(first + index);
                advance(&mut task, f64::INFINITY);
                task.result()
            };
            results.extend(parallel::map(group, whole).into_iter().flatten());
            meter.advance((first..first + group).map(&size).sum()).await?;
        } else {
            let mut tasks = parallel::map(group, |index| start(first + index));
            loop {
                match parallel::map_chunks(&mut tasks, 1, |_, task| advance(&mut task[0], slice)).iter().sum() {
                    0.0 => break,
                    done => meter.advance(done).await?,
                }
            }
            results.extend(tasks.iter().flat_map(Task::result));
        }
        first += group;
    }
    Ok(results)
}
