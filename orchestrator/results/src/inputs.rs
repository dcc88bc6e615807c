//! What the programs of a study's run executed and read. It is the evidence on which a stored run is used again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// When the run ended, in milliseconds since 1970.
    pub recorded_ms: u64,
    /// What was at each path. A relative path starts from the folder in which the study was started.
    pub files: BTreeMap<String, Found>,
    /// A short hash of each variable of the environment that the programs inherited.
    pub environment: BTreeMap<String, String>,
    /// Why the list of files is not complete, if it is not.
    pub gap: Option<String>,
}

/// What a program found at a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Found {
    Nothing,
    /// Something was there, and was not read.
    Something,
    /// A file of this many bytes was there, and was not read.
    Size(u64),
    /// A file with this hash.
    File(String),
    /// A folder whose names have this hash. If `extensions` are given, only the names that end in one count.
    Folder {
        names: String,
        extensions: Option<BTreeSet<String>>,
    },
    /// A file that changed while the run went on, so that it is not known what was read.
    Changing,
}

/// The files of which a study's runs read different versions.
#[derive(Debug, Default, Serialize)]
pub struct MixedInputs {
    /// These are the user's own, so the runs are of different experiments.
    pub conflicting: BTreeSet<String>,
    /// These changed during a run, or are the system's, which differ between the machines of a cluster.
    pub doubtful: BTreeSet<String>,
}

impl MixedInputs {
    pub fn among<'a>(runs: impl Iterator<Item = &'a Inputs>) -> Self {
        const OF_THE_SYSTEM: [&str; 6] = ["/etc", "/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/share"];
        let mut mixed = Self::default();
        let mut first_seen = BTreeMap::new();
        for (path, found) in runs.flat_map(|inputs| &inputs.files) {
            let list = match found {
                Found::Something | Found::Size(_) | Found::Folder { .. } => continue,
                Found::Changing => &mut mixed.doubtful,
                _ if *first_seen.entry(path).or_insert(found) == found => continue,
                _ if OF_THE_SYSTEM.iter().any(|folder| Path::new(path).starts_with(folder)) => &mut mixed.doubtful,
                _ => &mut mixed.conflicting,
            };
            list.insert(path.clone());
        }
        mixed
    }

    pub fn warning(&self) -> Option<String> {
        const MAX_NAMED: usize = 3;
        let paths = Vec::from_iter(self.conflicting.iter().chain(self.doubtful.difference(&self.conflicting)));
        let named = Vec::from_iter(paths.iter().take(MAX_NAMED).map(|path| path.as_str())).join(", ");
        let more = if paths.len() > MAX_NAMED { " and other files" } else { "" };
        (!paths.is_empty()).then(|| format!("MIXED: the runs read different versions of {named}{more}"))
    }
}
