//! This process's control groups, version 1 or 2.

use std::path::{Path, PathBuf};

use super::Root;

/// The group that holds this process for one controller.
pub(super) struct Cgroup {
    /// Its folder, under the root.
    pub folder: PathBuf,
    /// Where its hierarchy is mounted, under the root.
    mount: PathBuf,
}

impl Cgroup {
    pub fn of(root: &Root, controller: &str) -> Option<Cgroup> {
        let lists = |names: &str| names.split(',').any(|name| name == controller);
        let memberships = root.text("proc/self/cgroup")?;
        let memberships = memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let version_1 = memberships.clone().find(|(names, _)| lists(names));
        let (_, group) = version_1.or(memberships.clone().find(|(names, _)| names.is_empty()))?;
        root.text("proc/self/mountinfo")?.lines().find_map(|line| {
            let (mount, filesystem) = line.split_once(" - ")?;
            let holds_controller = match filesystem.split(' ').collect::<Vec<_>>()[..] {
                ["cgroup", _, options] => lists(options),
                ["cgroup2", ..] => version_1.is_none(),
                _ => false,
            };
            let mut fields = mount.split(' ').skip(3);
            // A container mounts only its own part of the hierarchy.
            let below = Path::new(group).strip_prefix(fields.next()?).ok()?;
            let mount = PathBuf::from(fields.next()?.trim_start_matches('/'));
            holds_controller.then(|| Cgroup { folder: mount.join(below).components().collect(), mount })
        })
    }

    /// The file of this name in the group, or in its nearest ancestor that has one.
    pub fn nearest(&self, root: &Root, name: &str) -> Option<PathBuf> {
        let folders = self.folder.ancestors().take_while(|folder| folder.starts_with(&self.mount));
        folders.map(|folder| folder.join(name)).find(|file| root.exists(file))
    }
}
