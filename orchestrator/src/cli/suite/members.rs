//! Finds the scenarios that the files and folders on the command line stand for.

use std::fs;
use std::path::{Path, PathBuf};

use testbed_input::InputError;
use testbed_results::folder::{is_output_folder, safe_file_name};
use testbed_scenario::{Scenario, examples};

pub struct Found {
    pub file: PathBuf,
    /// The name of its results' folder, which is unique in the suite.
    pub name: String,
    /// Its seed, if the suite runs several of each file.
    pub seed: Option<u64>,
}

/// A run for each of `count` seeds. A file that has no seed, since it is not valid, runs once to say so.
pub fn with_seeds(members: &[Found], count: u64, seed_of: &dyn Fn(&Path) -> Option<u64>) -> Vec<Found> {
    let mut runs = Vec::new();
    for Found { file, name, .. } in members {
        let Some(first) = seed_of(file) else {
            runs.push(Found { file: file.clone(), name: name.clone(), seed: None });
            continue;
        };
        let prefix = if members.len() == 1 { String::new() } else { format!("{name}-") };
        let seeds = (0..count).map(|index| first.wrapping_add(index));
        runs.extend(seeds.map(|seed| Found {
            file: file.clone(),
            name: format!("{prefix}seed-{seed}"),
            seed: Some(seed),
        }));
    }
    runs
}

pub fn find(paths: &[PathBuf], warn: &mut dyn FnMut(&str)) -> Result<Vec<Found>, InputError> {
    let mut files = Vec::new();
    for path in paths {
        files.extend(if examples::is_folder(path) { scenarios_in(path, warn)? } else { vec![path.clone()] });
    }
    let identity = |file: &Path| file.canonicalize().unwrap_or_else(|_| file.to_owned());
    let mut members: Vec<Found> = Vec::new();
    for file in files {
        if members.iter().any(|member| identity(&member.file) == identity(&file)) {
            warn(&format!("{} is named twice, and runs once", file.display()));
            continue;
        }
        let stem = safe_file_name(&file.file_stem().unwrap_or_default().to_string_lossy());
        let mut name = stem.clone();
        for number in 2.. {
            if !members.iter().any(|member| member.name.eq_ignore_ascii_case(&name)) {
                break;
            }
            name = format!("{stem}-{number}");
        }
        members.push(Found { file, name, seed: None });
    }
    Ok(members)
}

fn scenarios_in(folder: &Path, warn: &mut dyn FnMut(&str)) -> Result<Vec<PathBuf>, InputError> {
    let entries =
        entries(folder).map_err(|error| InputError::new(format!("cannot read {}: {error}", folder.display())))?;
    let mut scenarios = Vec::new();
    for path in entries {
        if path.is_dir() {
            if holds_scenarios(&path) {
                warn(&format!("{} is left out: name a subfolder to run its scenarios", path.display()));
            }
        } else if is_scenario(&path) {
            scenarios.push(path);
        } else if is_yaml(&path) {
            warn(&format!("{} is left out, since it has no key that only a scenario has", path.display()));
        }
    }
    if scenarios.is_empty() {
        return Err(InputError::in_file(folder, "this folder has no scenario in a .yaml or .yml file"));
    }
    Ok(scenarios)
}

/// What a folder holds, in natural order and without hidden names.
fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    alphanumeric_sort::sort_path_slice(&mut paths);
    Ok(paths)
}

fn holds_scenarios(folder: &Path) -> bool {
    !is_output_folder(folder) && entries(folder).is_ok_and(|paths| paths.iter().any(|path| is_scenario(path)))
}

fn is_yaml(path: &Path) -> bool {
    path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("yaml") || kind.eq_ignore_ascii_case("yml"))
}

fn is_scenario(path: &Path) -> bool {
    is_yaml(path) && Scenario::may_be_in(path)
}
