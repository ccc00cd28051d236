//! Schedulability tests and response-time bounds. No I/O, no `unsafe`, and no verdict from a float.
#![forbid(unsafe_code)]

use serde::Serialize;

use crate::Error;
use crate::model::{Costs, TaskSet, Time};
use crate::plan::{Band, Plan};

/// What an analysis may assume.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// The CPUs for tasks that name none. If empty, they go to CPU 0.
    pub cpus: Vec<usize>,
    /// The machine's costs, for platform bounds.
    pub costs: Option<Costs>,
    /// How long before each release a worker wakes to spin.
    pub spin: Time,
    pub(crate) band: Band,
}

/// The verdict and bounds of one task.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TaskAnalysis {
    /// The task's name.
    pub name: String,
    /// The CPU it is placed on.
    pub cpu: usize,
    /// Whether it meets every deadline on an ideal processor.
    pub schedulable: bool,
    /// Its worst-case response on an ideal processor, where one exists.
    #[serde(rename = "bound_ns")]
    pub bound: Option<Time>,
    /// The same with the machine's costs, if they were given.
    #[serde(rename = "platform_bound_ns")]
    pub platform_bound: Option<Time>,
}

/// The end-to-end bound of a precedence graph, up to one of its last tasks.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChainAnalysis {
    /// The task, which has predecessors and no successor.
    pub last: String,
    /// From the earliest release among the task and its ancestors to the task's finish.
    #[serde(rename = "bound_ns")]
    pub bound: Option<Time>,
    /// The same with the machine's costs, if they were given.
    #[serde(rename = "platform_bound_ns")]
    pub platform_bound: Option<Time>,
}

/// Whether a task set meets its deadlines, and how late each task can be.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// Whether every task meets every deadline on an ideal processor.
    pub schedulable: bool,
    /// The set's utilisation, over all its CPUs. For display only.
    pub utilization: f64,
    /// One entry per task, in the set's order.
    pub tasks: Vec<TaskAnalysis>,
    /// One entry per last task of a precedence graph, in the set's order.
    pub chains: Vec<ChainAnalysis>,
    /// What the reader should know, in plain words.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) plan: Plan,
}

/// Places the tasks on CPUs, and bounds their responses.
pub fn analyze(set: &TaskSet, options: &AnalysisOptions) -> Result<Analysis, Error> {
    let graph = set.check().map_err(|invalid| invalid.into_error(set))?;
    let first = options.cpus.first().copied().unwrap_or(0);
    let task_cpus: Vec<usize> = set.tasks.iter().map(|task| task.cpu.unwrap_or(first)).collect();
    let server_cpus: Vec<usize> = set.servers.iter().map(|server| server.cpu.unwrap_or(first)).collect();
    let tasks = set.tasks.iter().zip(&task_cpus).map(|(task, &cpu)| TaskAnalysis {
        name: task.name.clone(),
        cpu,
        schedulable: false,
        bound: None,
        platform_bound: None,
    });
    Ok(Analysis {
        schedulable: false,
        utilization: 0.0,
        tasks: tasks.collect(),
        chains: Vec::new(),
        warnings: vec!["tasks were placed, but no test was applied".into()],
        plan: Plan::new(set, graph, &task_cpus, &server_cpus),
    })
}
