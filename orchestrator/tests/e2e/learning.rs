//! `init`, `list`, the schema, the help and the manual's scenarios.

use std::fs;

use crate::harness::{Ended, Lab};

fn examples() -> Vec<String> {
    Lab::new("").run("list --json").field("examples").as_object().unwrap().keys().cloned().collect()
}

every_clock! {
    fn init_writes_a_scenario_that_passes_and_replaces_nothing(clock) {
        let lab = Lab::new("mine");
        lab.run("init").exited(2).said("topology.yaml is there already");
        assert_eq!(lab.read("topology.yaml"), "mine\n");
        fs::remove_file(lab.path("topology.yaml")).unwrap();
        lab.run("init").exited(0);
        assert_eq!(lab.pass(clock, &[]).field("expectations").as_array().unwrap().len(), 4);
    }
}

#[test]
fn every_example_is_valid_by_its_name_and_as_init_writes_it() {
    let (lab, names) = (Lab::new(""), examples());
    assert!(names.len() >= 12);
    for name in names {
        lab.run(&format!("init {name} --out from/{name}")).exited(0);
        let written = lab.run(&format!("validate from/{name}/topology.yaml")).exited(0);
        assert_eq!(lab.run(&format!("validate {name}")).stdout, written.stdout);
    }
    lab.run("init iron-dor").exited(2).said("iron-door");
    lab.run("up topologies/iron-door.yaml").exited(2).said("the example that ships is named `iron-door`");
}

#[test]
fn every_command_has_examples_and_is_completed() {
    let lab = Lab::new("");
    let (help, completions) = (lab.run("--help").stdout, lab.run("completions bash").exited(0).stdout);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands =
        Vec::from_iter(listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help"));
    assert!(commands.len() >= 15);
    lab.run("man pages").exited(0);
    assert!(
        lab.read("pages/testbed-up.1").contains(r"\-\-clock") && !lab.read("pages/testbed-up.1").contains("member")
    );
    for command in commands {
        assert!(lab.run(&format!("{command} --help")).stdout.contains("Examples:\n"), "{command}");
        assert!(completions.contains(&format!("testbed,{command})")), "{command}");
        assert!(lab.read(&format!("pages/testbed-{command}.1")).contains("Examples:"), "{command}");
    }
}

/// Writes each scenario of the README and the manual to a file. A fragment is completed with what it lacks.
fn write_documented(lab: &Lab) -> Vec<String> {
    lab.write(
        "walk.ns_movements",
        &String::from_iter((0..4).map(|node| format!("$node_({node}) set X_ {node}\n$node_({node}) set Y_ 0\n"))),
    );
    lab.write("mesh.json", r#"{"links": [{"source": "a", "target": "b", "source_tq": 0.9, "target_tq": 0.9}]}"#);
    let mut files = Vec::new();
    for page in crate::manual::pages().into_iter().filter(|page| !page.ends_with("CONTRIBUTING.md")) {
        let text = fs::read_to_string(&page).unwrap();
        let blocks = text.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
        // A block that opens with the name of its file is for another program, or is run by a test of its own.
        for fragment in blocks.filter(|block| !block.starts_with("# File: ")).flat_map(|block| block.split("---\n")) {
            let has = |keys: &[&str]| {
                fragment.lines().any(|line| keys.iter().any(|key| line.starts_with(&format!("{key}:"))))
            };
            let lacking = [
                (!has(&["duration"]), "duration: 200s"),
                (
                    !has(&["nodes", "graph"]),
                    if fragment.contains("node1") { "nodes: 5" } else { "nodes: [a, b, c, d]" },
                ),
                (
                    !has(&["nodes", "graph", "layout", "mobility"]),
                    "mobility: {model: random-waypoint, area: [300, 300], max_speed: 1}",
                ),
                (!has(&["workloads"]) && has(&["expect"]), "workloads: [{name: probe, type: ping, from: a, to: b}]"),
                (!has(&["events"]) && has(&["expect"]), "events: [{name: cut, at: 9s, node: c, state: down}]"),
            ];
            let rest = lacking.iter().filter(|(lacks, _)| *lacks).map(|(_, line)| format!("{line}\n"));
            files.push(format!("{}-{}.yaml", page.file_stem().unwrap().display(), files.len()));
            lab.write(&files[files.len() - 1], &(fragment.replace("flows: 15", "flows: 2") + &String::from_iter(rest)));
        }
    }
    assert!(files.len() >= 15);
    files
}

#[test]
fn every_scenario_in_the_manual_is_valid() {
    let lab = Lab::new("");
    // The Python package's tests run what needs Python.
    for file in write_documented(&lab).into_iter().filter(|file| !lab.read(file).contains("python:")) {
        lab.run(&format!("validate {file}")).exited(0);
    }
}

#[test]
#[ignore = "needs python3-jsonschema and python3-yaml"]
fn the_schema_accepts_every_example_and_finds_mistakes() {
    const CHECK: &str = "import json, sys, jsonschema, yaml
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
for file in sys.argv[1:]:
    for error in jsonschema.Draft7Validator(schema).iter_errors(json.loads(json.dumps(yaml.safe_load(open(file))))):
        print(file, error.message)";
    let lab = Lab::new("");
    lab.write("schema.json", &lab.run("schema").stdout);
    let faults = |files: &[String]| {
        Ended::from(lab.command_of("/usr/bin/python3", &["-c", CHECK]).args(files).output().unwrap()).exited(0).stdout
    };
    let shipped = examples().into_iter().map(|name| crate::harness::shipped(&name));
    assert_eq!(faults(&Vec::from_iter(shipped.chain(write_documented(&lab)))), "");
    for mistake in ["duration: 5", "sead: 1", "workloads: [{type: ping, form: a}]", "nodes: {a: {position: [1]}}"] {
        lab.write("topology.yaml", &format!("duration: 5s\nnodes: 2\n{mistake}"));
        assert_ne!(faults(&["topology.yaml".to_owned()]), "", "{mistake}");
    }
}
