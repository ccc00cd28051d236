//! One task set under every policy, side by side.

use std::fmt;

use serde::Serialize;

use super::detail::headroom;
use super::solver::Solver;
use super::{Analysis, AnalysisOptions, Detail, analyze};
use crate::Error;
use crate::model::{Policy, TaskSet};
use crate::report::text::{Table, paragraph};
use crate::report::{brief, counted};

/// What [`compare_policies`] found. `Display` gives the text that the command prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PolicyComparison {
    /// The analysis under the set's own policy if that fits or none does; else under the first that fits.
    #[serde(flatten)]
    pub chosen: Analysis,
    /// The analysis under each policy that takes the set, with its growth factor.
    pub policies: Vec<Analysis>,
    /// The other policies.
    pub refused: Vec<RefusedPolicy>,
}

/// A policy that cannot take a set at all.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RefusedPolicy {
    /// The policy.
    pub policy: Policy,
    /// Why not, in plain words.
    pub reason: String,
}

/// Analyses the set under every policy. The options' `detail` applies to the chosen one only.
///
/// # Errors
///
/// If no policy takes the set.
pub fn compare_policies(set: &TaskSet, options: &AnalysisOptions) -> Result<PolicyComparison, Error> {
    let quick = AnalysisOptions { detail: Detail::Bounds, ..options.clone() };
    let solver = Solver::new(options);
    let mut trial = set.clone();
    let (mut policies, mut refused) = (Vec::new(), Vec::new());
    for &policy in Policy::ALL {
        trial.policy = policy;
        match analyze(&trial, &quick) {
            Ok(mut analysis) => {
                headroom::add_growth(&mut analysis, &trial, &solver);
                policies.push(analysis);
            }
            Err(Error::Input { message, .. }) if policy == Policy::Table => {
                refused.push(RefusedPolicy { policy, reason: message })
            }
            Err(error) => refused.push(RefusedPolicy { policy, reason: error.to_string() }),
        }
    }
    let best = policies.iter().min_by_key(|it| (it.failure.is_some(), it.policy != set.policy));
    trial.policy = best.map_or(set.policy, |best| best.policy);
    Ok(PolicyComparison { chosen: analyze(&trial, options)?, policies, refused })
}

/// Each task's bound under each policy, within 100 columns. `{:#}` leaves no task out.
impl fmt::Display for PolicyComparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let with_costs = self.chosen.with_costs();
        let fitting = self.policies.iter().filter(|it| it.failure.is_none());
        let names: Vec<&str> = fitting.map(|it| it.policy.name()).collect();
        let load = format!("Utilisation {:.4}.", self.chosen.utilization);
        let costs = if with_costs { ", with the machine's costs" } else { "" };
        match names[..] {
            [] => paragraph(f, "FAIL  ", &format!("Schedulable under no policy{costs}. {load}"))?,
            _ => paragraph(f, "PASS  ", &format!("Schedulable under {}{costs}. {load}", names.join(", ")))?,
        }
        let places = self.chosen.shown_places(f.alternate());
        let tasks = places.iter().map(|&i| &self.chosen.tasks[i]);
        let rows = tasks.clone().map(|task| task.name.as_str());
        let mut table = Table::new("task", rows.chain(["", "schedulable", "growth factor"]));
        table.column("deadline", tasks.map(|task| brief(task.deadline)).chain([const { String::new() }; 3]));
        for analysis in &self.policies {
            let bounds = places.iter().map(|&i| &analysis.tasks[i]).map(|task| {
                format!(
                    "{}{}",
                    brief(task.deciding_bound(with_costs)),
                    if task.margin(with_costs) < 0 { '!' } else { ' ' }
                )
            });
            let growth = if with_costs { analysis.platform_growth } else { analysis.growth };
            let totals = [
                String::new(),
                if analysis.failure.is_none() { "yes " } else { "NO " }.into(),
                growth
                    .map_or("- ".into(), |growth| format!("{growth:.*} ", if growth < 1e3 { 4 } else { 0 })),
            ];
            table.column(&format!("{} ", analysis.policy), bounds.chain(totals));
        }
        table.group(if with_costs { "platform bound" } else { "bound" }, self.policies.len());
        writeln!(f)?;
        table.to_string().lines().try_for_each(|line| writeln!(f, "{}", line.trim_end()))?;
        if places.len() < self.chosen.tasks.len() {
            writeln!(
                f,
                "{} with more slack are left out (--all lists them)",
                self.chosen.tasks.len() - places.len()
            )?;
        }
        writeln!(f)?;
        for analysis in &self.policies {
            let splits: Vec<String> =
                analysis.cpus.iter().filter_map(|cpu| Some(cpu.edf_tasks?.to_string())).collect();
            let slots: usize = analysis.cpus.iter().filter_map(|cpu| Some(cpu.table.as_ref()?.size)).sum();
            let remark = match &analysis.failure {
                Some(failure) => failure.clone(),
                None if !splits.is_empty() => format!("tasks under EDF: {}", splits.join(" + ")),
                None if slots > 0 => counted(slots as u64, "slot"),
                None => continue,
            };
            paragraph(f, &format!("{:10}", analysis.policy), &remark)?;
        }
        self.refused.iter().try_for_each(|RefusedPolicy { policy, reason }| {
            paragraph(f, &format!("{policy:10}"), &format!("left out: {reason}"))
        })
    }
}
