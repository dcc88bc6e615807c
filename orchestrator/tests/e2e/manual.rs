//! The manual's links lead somewhere, and its tutorials print what they show.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{Ended, Lab};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn markdown_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| markdown_under(entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|kind| kind == "md").then_some(path)),
    }
}

pub fn pages() -> Vec<PathBuf> {
    let places = ["README.md", "CONTRIBUTING.md", "docs", "reports", "node-agent/core/src/protocols"];
    places.into_iter().flat_map(|place| markdown_under(root().join(place))).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_that_exist() {
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, part) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading =
                || fs::read_to_string(&path).unwrap().lines().any(|line| line.starts_with('#') && anchor(line) == part);
            links += 1;
            if !(path.exists() && (part.is_empty() || has_heading())) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}

/// Whether `printed` is what `shown` shows, in which a line of `...` stands for any lines.
fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        Some((line, rest)) => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

/// Follows a page as its reader would. A block that opens with `# File: NAME` is saved under that name. In a `console`
/// block, each line after `$ ` is run, and must print the lines below it. Commands that have a word of `skipped` are not run.
fn follow(page: &str, skipped: &[&str]) {
    let (lab, text, mut commands) = (Lab::new(""), fs::read_to_string(root().join(page)).unwrap(), 0);
    fs::remove_file(lab.path("topology.yaml")).unwrap();
    let path = format!("{}:{}", Path::new(crate::TESTBED).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for block in text.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        if let Some(rest) = ["# File: ", "% File: "].iter().find_map(|mark| body.strip_prefix(mark)) {
            let name = rest.lines().next().unwrap();
            fs::create_dir_all(lab.path(name).parent().unwrap()).unwrap();
            lab.write(name, body);
        } else if language == "console" {
            let body = format!("\n{}", body.replace("\\\n", ""));
            let mut last_code = 0;
            for step in body.split("\n$ ").skip(1).filter(|step| !skipped.iter().any(|word| step.contains(word))) {
                let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                let script = format!("exec 2>&1; (exit {last_code}); {command}");
                let ended = Ended::from(lab.command_of("sh", &["-c", &script]).env("PATH", &path).output().unwrap());
                let is_progress =
                    |line: &&str| line.contains(" runs, about ") || line.ends_with(" s") && line.contains(" of ");
                let [shown, printed] = [shown, &ended.stdout].map(|text| {
                    Vec::from_iter(
                        text.lines().map(str::trim_end).filter(|line| !line.is_empty() && !is_progress(line)),
                    )
                });
                assert!(matches(&shown, &printed), "{page}: `{command}` printed:\n{}", ended.stdout);
                (last_code, commands) = (ended.code.unwrap(), commands + 1);
            }
        }
    }
    assert!(commands >= 2, "{page}");
}

#[test]
fn the_readme_prints_what_it_shows() {
    follow("README.md", &["hwsim"]);
}

#[test]
#[ignore = "needs the guest kernel"]
fn the_readmes_run_on_hwsim_prints_what_it_shows() {
    follow("README.md", &[]);
}

#[test]
#[ignore = "needs Debian's babeld"]
fn the_tutorial_of_a_daemon_in_ci_prints_what_it_shows() {
    follow("docs/tutorials/daemon-in-ci.md", &[]);
}

#[test]
fn the_tutorial_of_a_link_failure_prints_what_it_shows() {
    follow("docs/tutorials/link-failure.md", &[]);
}

#[test]
fn the_tutorial_of_a_comparison_prints_what_it_shows() {
    follow("docs/tutorials/comparison.md", &["pdflatex"]);
}

#[test]
#[ignore = "needs Debian's texlive-latex-recommended"]
fn the_tutorial_of_a_comparison_ends_with_a_page_that_latex_builds() {
    follow("docs/tutorials/comparison.md", &[]);
}

#[test]
fn the_tutorial_of_a_rare_failure_prints_what_it_shows() {
    follow("docs/tutorials/rare-bug.md", &[]);
}
