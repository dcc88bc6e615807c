//! Crashes whichever relay a flow is using, and measures how long its source takes to find another. A scenario's
//! `events` cannot do this, since the relay is known only once the run is under way.
//!
//! ```text
//! cargo run -p testbed-examples --bin failover -- lockstep routing=olsr
//! ```

use std::process::ExitCode;
use std::time::Duration;

use node_agent::Registry;
use testbed::{Clock, Error, Experiment, Setup};

const STEP: Duration = Duration::from_millis(100);

fn main() -> ExitCode {
    // The virtual clock does not need the sandbox.
    testbed::sandboxed(&Registry::standard(), || {
        let mut arguments = std::env::args().skip(1);
        let clock = match arguments.next().as_deref() {
            Some("virtual") => Clock::Virtual,
            Some("lockstep") => Clock::Lockstep,
            Some("real") => Clock::Real,
            _ => {
                eprintln!("usage: failover virtual|lockstep|real [KEY=VALUE...]");
                return Ok(ExitCode::FAILURE);
            }
        };
        let setup = Setup::file("diamond").set("workloads=[{type: ping, from: node1, to: node4, interval: 100ms}]");
        let mut run = arguments.fold(setup, Setup::set).out("results/failover").open(clock)?;
        run.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        fail_over(&mut run)?;
        let results = run.finish()?;
        print!("{results}");
        Ok(if results.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    })
}

fn fail_over(run: &mut Experiment) -> Result<(), Error> {
    let crash = run.duration() / 2;
    run.run_until(crash)?;
    let Some(first) = relay(run)? else {
        println!("node1 has no route to node4");
        return Ok(());
    };
    let received = run.results()?.measure("received")?.unwrap_or_default();
    println!("{received} pings have come back, and {first} crashes");
    run.apply(&format!("{{node: {first}, state: crash}}"))?;
    while run.now() < run.duration() {
        run.run_until(run.now() + STEP)?;
        if let Some(second) = relay(run)?.filter(|relay| *relay != first) {
            println!("{second} takes over within {:.1} s", (run.now() - crash).as_secs_f64());
            break;
        }
    }
    Ok(())
}

fn relay(run: &mut Experiment) -> Result<Option<String>, Error> {
    Ok(run.routes("node1")?.into_iter().find(|route| route.to == "node4").map(|route| route.via))
}
