//! `pgm batch`.

use std::io::{BufRead, BufReader, Write};

use super::{Folder, finish, wait};

const CASES: &str = "status,Either,Cancer,Xrya\n=1+1,no,yes,\n007,yse,,\n\"a,b\",no,no,x\n";

#[test]
fn bad_rows_are_marked_and_counted_and_ids_stay_text() {
    let outcome = Folder::new().pipe(CASES, "batch networks/asia.json - -t Cancer");
    for expected in [
        "did you mean \"Xray\"?",
        "of 3 rows, 1 impossible, 1 invalid",
        "<stdin>:2:1: ",
        "the target \"Cancer\" is also a column",
    ] {
        assert!(outcome.err.contains(expected), "{}", outcome.err);
    }
    let out = outcome.ok();
    let starts = [
        "status,Xrya,P(Cancer=no),P(Cancer=yes),ln_evidence,_status,message",
        "'=1+1,,,,,impossible,",
        "007,,,,,invalid,\"line 3, column 5: \"\"Either\"\" has no state \"\"yse\"\"; did you mean \"\"yes",
        "\"a,b\",x,1.0,0.0,-0.067",
    ];
    assert!(
        out.lines().count() == 4 && out.lines().zip(starts).all(|(line, start)| line.starts_with(start)),
        "{out}"
    );
}

#[test]
fn a_line_of_json_is_a_baseline() {
    let folder = Folder::new();
    let out = folder.run("batch networks/asia.json networks/asia.cases.csv --format json").ok();
    folder.write("row.json", out.lines().nth(1).unwrap());
    assert!(folder.run("check networks/asia.json row.json").ok().starts_with("ok"));
}

#[test]
fn the_bytes_are_the_same_on_any_cpu_path() {
    let (folder, arguments) = (Folder::new(), "batch networks/asia.json networks/asia.cases.csv");
    assert_eq!(finish(folder.command(arguments).env("PGM_SIMD", "portable"), ""), folder.run(arguments));
}

#[test]
fn a_row_from_a_pipe_is_answered_before_the_next_is_whole() {
    let folder = Folder::new();
    let mut child = folder.command("batch networks/asia.json - -t Cancer").spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    input.write_all(b"id,Xray\n1,yes\n2,n").unwrap();
    assert!(lines.nth(1).unwrap().unwrap().starts_with("1,0.511"));
    // The reader leaves, which is no fault.
    drop(lines);
    input.write_all(b"o\n").unwrap();
    drop(input);
    assert_eq!(wait(child).status, 0);
}

#[test]
fn limits_and_refusals_set_the_status() {
    let folder = Folder::new();
    let status = |arguments: &str| folder.pipe("", &format!("batch {arguments}")).status;
    assert_eq!(status("networks/asia.json networks/asia.cases.csv --time-limit 1e-9"), 4);
    assert_eq!(status("networks/grid.json networks/asia.cases.csv --method likelihood-weighting"), 2);
    assert_eq!(status("networks/asia.json networks/asia.cases.csv -e Cancer=yes -e Either=no"), 3);
    assert_eq!(status("networks/asia.json missing.csv"), 2);
}
