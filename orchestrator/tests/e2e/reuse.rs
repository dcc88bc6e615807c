//! A study uses a stored run again only while its programs would find what they found then.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::harness::{Ended, Lab, chain};

fn lab_with(keys: &str) -> Lab {
    let lab = Lab::new(&format!("{}duration: 300ms\nplots: {{measures: [reachable]}}\n{keys}", chain(2)));
    for folder in ["early", "bin", "conf.d"] {
        fs::create_dir(lab.path(folder)).unwrap();
    }
    for script in ["d.sh", "bin/myd", "conf.d/a"] {
        write_script(&lab, script, "exec sleep 100");
    }
    lab
}

fn with_daemon(keys: &str) -> Lab {
    lab_with(&format!("routing: {keys}\nworkloads: [{{type: ping, from: node1, to: node2, start: 0s}}]"))
}

fn write_script(lab: &Lab, name: &str, line: &str) {
    lab.write(name, &format!("#!/bin/sh\n{line}\n"));
    fs::set_permissions(lab.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

fn compare_with(lab: &Lab, flags: &str, variables: &[(&str, &str)]) -> Ended {
    let line = format!("compare topology.yaml --out out --include-unsound {flags}");
    let path = format!("{0}early:{0}bin:{1}", lab.path("").display(), std::env::var("PATH").unwrap());
    let mut command = lab.command_of(crate::TESTBED, &Vec::from_iter(line.split(' ')));
    command.env("PATH", path).envs(variables.iter().copied()).output().unwrap().into()
}

fn compare(lab: &Lab, flags: &str) -> Ended {
    compare_with(lab, flags, &[])
}

#[track_caller]
fn is_reused_until_changed(lab: &Lab, clock: &str, file: &str, cause: &str) {
    let flags = format!("--clock {clock} --seeds 1");
    compare(lab, &flags).exited(0);
    lab.write("notes.txt", "");
    let resumed = compare(lab, &flags).exited(0).said("1 of 1 runs are done already");
    assert!(!resumed.stderr.contains("UNCHECKED"), "{}", resumed.stderr);
    write_script(lab, file, "exec sleep 200");
    let again = compare(lab, &flags).exited(0).said(&format!("{file} {cause}")).said("kept in out/earlier/1");
    assert!(!again.stderr.contains("done already") && !again.stdout.contains("MIXED"), "{again:?}");
}

#[test]
fn a_daemon_is_followed_through_shells_wrappers_flags_and_variables() {
    for clock in ["lockstep", "real"] {
        for (keys, file, cause) in [
            ("{command: [sh, -c, 'sh ./d.sh']}", "d.sh", "has changed"),
            ("{command: [nice, myd]}", "bin/myd", "has changed"),
            ("{command: [env, A=1, myd]}", "early/myd", "is new"),
            ("{command: [sh, -c, '. ${0#*=}', --config=./d.sh]}", "d.sh", "has changed"),
            ("{command: [sh, -c, 'cd bin; . $FILE'], env: {FILE: ./myd}}", "bin/myd", "has changed"),
        ] {
            is_reused_until_changed(&with_daemon(keys), clock, file, cause);
        }
    }
}

#[test]
fn the_files_of_an_exec_workload_and_a_file_that_was_only_looked_for_count_too() {
    let exec = |line: &str| {
        let ping = "{type: ping, from: node1, to: node2, start: 0s}";
        lab_with(&format!("workloads: [{ping}, {{type: exec, node: node1, start: 0s, command: [sh, -c, '{line}']}}]"))
    };
    is_reused_until_changed(&exec("cat d.sh > copy; cat copy >> log"), "lockstep", "d.sh", "has changed");
    is_reused_until_changed(&exec("[ ! -f extra ]"), "lockstep", "extra", "is new");

    let (lab, flags) = (exec("cat conf.d/* link"), "--clock lockstep --seeds 1");
    symlink("d.sh", lab.path("link")).unwrap();
    compare(&lab, flags).exited(0);
    lab.write("conf.d/b", "");
    compare(&lab, flags).exited(0).said("conf.d has changed");
    fs::remove_file(lab.path("link")).and_then(|()| symlink("conf.d/b", lab.path("link"))).unwrap();
    compare(&lab, flags).exited(0).said("link has changed");

    let lab = exec("cat d.sh; echo >> d.sh");
    compare(&lab, flags).exited(0);
    compare(&lab, flags).exited(0).said("UNCHECKED").said("d.sh, and changed it too");
}

#[test]
fn an_inherited_variable_counts_if_a_program_names_it() {
    let (lab, flags) = (with_daemon("{command: [sh, -c, 'sh ./d.sh']}"), "--clock lockstep --seeds 1");
    write_script(&lab, "d.sh", "exec sleep ${MY_PAUSE:-100}");
    compare(&lab, flags).exited(0);
    compare_with(&lab, flags, &[("NOT_USED_HERE", "1")]).exited(0).said("done already");
    compare_with(&lab, flags, &[("MY_PAUSE", "9")]).exited(0).said("the variable MY_PAUSE has changed");
}

#[test]
fn shards_of_two_versions_of_a_daemon_are_not_taken_for_one_study() {
    let lab = with_daemon("{command: [sh, -c, 'sh ./d.sh']}");
    let shard = |number: u8| compare(&lab, &format!("--clock lockstep --seeds 2 --shard {number}/2")).exited(0);
    shard(1);
    write_script(&lab, "d.sh", "exec sleep 200");
    shard(2);
    assert!(lab.run("report out").exited(3).stdout.contains("MIXED: the runs read different versions of d.sh"));
    assert!(lab.read("out/plots/reachable.svg").contains("MIXED"));
    shard(1).said("d.sh has changed");
    assert!(!lab.run("report out").exited(0).stdout.contains("MIXED"));
    compare(&lab, "--clock lockstep --seeds 2").exited(0).said("2 of 2 runs are done already");
    lab.run("rerun out --seed 1").exited(0).said("the measures are those of the study's run");

    write_script(&lab, "d.sh", "exec sleep 300");
    let whole = compare(&lab, "--clock lockstep --seeds 2").exited(0).said("2 of the stored runs no longer count");
    assert!(!whole.stderr.contains("done already"), "{}", whole.stderr);
    assert!(!lab.run("report out").exited(0).stdout.contains("MIXED"));
}

#[test]
fn the_size_of_a_file_that_was_not_read_and_the_first_match_of_a_pattern_count_too() {
    let lab = with_daemon("{command: [sh, -c, '[ -s flag ]; exec sleep 100']}");
    lab.write("flag", "");
    is_reused_until_changed(&lab, "lockstep", "flag", "has changed");

    let lab = with_daemon("{command: [sh, -c, 'echo *.conf; exec sleep 100']}");
    let flags = "--clock lockstep --seeds 1";
    compare(&lab, flags).exited(0);
    compare(&lab, flags).exited(0).said("done already");
    lab.write("first.conf", "");
    compare(&lab, flags).exited(0).said("has changed");
}
