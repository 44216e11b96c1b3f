//! The command as a process: repeatable bytes, pipes and signals.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin};

use super::{Folder, finish, wait};

#[test]
fn the_bytes_are_the_same_on_any_threads_and_cpu_path() {
    let folder = Folder::new();
    for arguments in [
        "query networks/diagnosis.json --format json",
        "query networks/asia.json --format json --method ancestral --samples 100003",
        "query networks/asia.json --format json -e Xray=yes --method logic --precision 0.003",
        "query networks/diagnosis.json --format json --method likelihood-weighting --samples 100003",
        "query networks/diagnosis.json --format json --method gibbs --scan random --samples 10000",
        "query networks/grid.json --format json --method gibbs --samples 10000",
        "query networks/grid.json --format json --method blocked-gibbs --block-size 64 --samples 2000",
        "sample networks/asia.json -e Xray=yes --method likelihood-weighting --samples 5000",
        "sample networks/grid.json --method gibbs --samples 1000",
    ] {
        let expected = folder.run(&format!("{arguments} --threads 1")).ok();
        for (threads, path) in [(2, "portable"), (5, "avx2")] {
            let mut command = folder.command(&format!("{arguments} --threads {threads}"));
            assert!(finish(command.env("PGM_SIMD", path), "").ok() == expected, "{arguments} on {path}");
        }
    }
}

#[test]
fn a_system_that_refuses_threads_gives_the_same_bytes() {
    let folder = Folder::new();
    let arguments =
        "query networks/diagnosis.json --method likelihood-weighting --samples 100003 --threads 4";
    // No thread can have a stack of this size.
    let refused = finish(folder.command(arguments).env("RUST_MIN_STACK", (usize::MAX / 4).to_string()), "");
    assert_eq!(refused.ok(), folder.run(arguments).ok());
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    folder.write("baseline.json", &folder.run("query networks/asia.json --format json").ok());
    for (status, arguments) in [
        (0, "query networks/asia.json"),
        (0, "query networks/asia.json --format json"),
        (0, "sample networks/asia.json --samples 1e15"),
        (0, "convert networks/asia.json -"),
        (0, "info networks/asia.json"),
        (1, "check networks/burglary.json baseline.json"),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = finish(folder.command(arguments).stdout(writer), "");
        assert_eq!((outcome.status, outcome.err.as_str()), (status, ""), "{arguments}");
    }
}

#[test]
fn a_closed_pipe_hides_no_warning() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let arguments = "query networks/burglary.json --method likelihood-weighting --samples 20";
    assert!(finish(Folder::new().command(arguments).stdout(writer), "").err.starts_with("warning: "));
}

#[test]
fn the_time_limit_ends_a_run_that_has_no_other_end() {
    let arguments =
        "query networks/asia.json --method ancestral --samples 1e18 --time-limit 0.5 --format json";
    assert!(Folder::new().run(arguments).json()["samples"].as_f64().unwrap() < 1e18);
}

/// Commands that answer a row from a pipe, with a header, a row and half of the next.
const STREAMS: [(&str, &str); 2] = [
    ("batch networks/asia.json - -t Cancer", "Xray\nyes\nn"),
    ("filter networks/umbrella.json - -t Rain", "Umbrella\nyes\nn"),
];

/// Starts a command on a pipe that stays open for as long as its end is kept.
fn on_quiet_pipe(folder: &Folder, arguments: &str, input: &str) -> (Child, ChildStdin) {
    let mut child = folder.command(arguments).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(input.as_bytes()).unwrap();
    (child, pipe)
}

#[test]
fn the_time_limit_ends_a_wait_for_any_input() {
    let folder = Folder::new();
    for arguments in [
        "query -",
        "explain networks/asia.json --evidence -",
        "sample -",
        "report - -o out.html",
        "batch - networks/asia.cases.csv",
        "batch networks/asia.json -",
        "filter networks/umbrella.json -",
        "fit - networks/asia.cases.csv -o out.json",
        "fit networks/asia.json - -o out.json",
    ] {
        let (child, _pipe) = on_quiet_pipe(&folder, &format!("{arguments} --time-limit 0.05"), "");
        let outcome = wait(child);
        assert!(outcome.status == 4 && outcome.err.contains("time limit passed"), "{arguments}: {outcome:?}");
    }
}

#[test]
fn the_time_limit_keeps_the_rows_from_before_a_pipe_fell_quiet() {
    let folder = Folder::new();
    let start = |(arguments, input)| on_quiet_pipe(&folder, &format!("{arguments} --time-limit 3"), input);
    for (child, _pipe) in STREAMS.map(start) {
        let outcome = wait(child);
        assert!(outcome.status == 4 && outcome.out.lines().count() == 2, "{outcome:?}");
    }
}

#[test]
#[cfg(unix)]
fn ctrl_c_ends_a_wait_for_the_next_row() {
    let folder = Folder::new();
    for (arguments, input) in STREAMS {
        let (mut child, _pipe) = on_quiet_pipe(&folder, arguments, input);
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.nth(1).unwrap().ends_with(",ok,"));
        super::signal(&child, "INT");
        assert_eq!(lines.next(), None);
        let outcome = wait(child);
        assert!(outcome.status == 130 && outcome.err.contains("cancelled"), "{outcome:?}");
    }
}

#[test]
#[cfg(unix)]
fn ctrl_c_ends_draws_on_a_whole_row() {
    let folder = Folder::new();
    let mut child = folder.command("sample networks/asia.json --samples 1e15").spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let columns = lines.next().unwrap().split(',').count();
    super::signal(&child, "INT");
    assert!(lines.all(|line| line.split(',').filter(|cell| !cell.is_empty()).count() == columns));
    let outcome = wait(child);
    assert!(outcome.status == 0 && outcome.err.starts_with("warning: cancelled"), "{outcome:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_prints_the_answer_so_far() {
    let folder = Folder::new();
    let arguments = "query networks/asia.json --method ancestral --samples 1e15 --format json";
    let mut child = folder.command(arguments).spawn().unwrap();
    // CPU time shows that sampling has begun, however busy the machine is.
    let stat = format!("/proc/{}/stat", child.id());
    let ticks =
        || std::fs::read_to_string(&stat).unwrap().split(' ').nth(13).unwrap().parse::<u64>().unwrap();
    while ticks() < 10 {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    super::signal(&child, "INT");
    let answer = wait(child).json();
    assert!(answer["reliable"] == true && answer["samples"].as_f64().unwrap() < 1e15, "{answer}");
}
