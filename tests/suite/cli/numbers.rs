//! Each command on networks with numbers.

use super::Folder;

const MACHINE: &str = "networks/machine.json";

#[test]
fn what_cannot_be_done_with_a_number_says_so() {
    let refusals = [
        ("query", "-e temperature=hot", "\"hot\" is not a finite number"),
        ("query", "--do temperature=inf", "\"inf\" is not a finite number"),
        ("query", "--do temperature=60 -e temperature=61", "rules that value out"),
        ("query", "-t Load -t vibration --joint", "the covariances of numbers need an exact answer"),
        ("query", "-t temperature --joint --method gibbs", "\"temperature\" is a number"),
        ("query", "--method exact", "the states of \"Alarm\" depend on an unknown number"),
        ("query", "-e temperature=60 -t Load --format uai", "\"temperature\" is a number"),
        ("query", "--path-length 0", "at least 1"),
        ("explain", "", "depend on an unknown number"),
        ("explain", "-t temperature", "none for \"temperature\""),
        ("convert", "machine.bif", "\"temperature\", \"vibration\""),
    ];
    let folder = Folder::new();
    for (command, flags, reason) in refusals {
        let outcome = folder.run(&format!("{command} {MACHINE} {flags}"));
        assert!(outcome.status == 2 && outcome.err.contains(reason), "{command} {flags}: {outcome:?}");
    }
    assert_eq!(folder.run(&format!("query {MACHINE} -e temperature=60 -e vibration=-1")).status, 3);
}

#[test]
fn a_set_number_moves_its_children_and_not_its_parents() {
    let answer = Folder::new()
        .run(&format!("query {MACHINE} --do temperature=96 -e Bearing=worn --format json"))
        .json();
    let posteriors = &answer["posteriors"];
    let within = |value: &serde_json::Value, error: &serde_json::Value, truth: f64| {
        assert!((value.as_f64().unwrap() - truth).abs() <= 5.0 * error.as_f64().unwrap() + 1e-9, "{answer}");
    };
    // The bound at 0 lies four standard deviations below 6, and moves the mean by 0.0002.
    within(&posteriors["vibration"]["mean"], &posteriors["vibration"]["standard_error"], 6.0002);
    within(&posteriors["Load"]["probabilities"][1], &posteriors["Load"]["standard_errors"][1], 0.4);
    assert!(posteriors.get("temperature").is_none() && answer["interventions"]["temperature"] == "96");
}

#[test]
fn a_baseline_with_means_passes_until_the_network_changes() {
    let folder = Folder::new();
    let query = format!(
        "query {MACHINE} -e vibration=4.5 --do Load=heavy -t temperature --samples 20000 --format json"
    );
    folder.write("baseline.json", &folder.run(&query).ok());
    folder.run(&format!("check {MACHINE} baseline.json --seed 1")).ok();
    let changed = folder.run(&format!("convert {MACHINE} -")).ok().replace("68", "71");
    let outcome = folder.pipe(&changed, "check - baseline.json");
    assert!(outcome.status == 1 && outcome.out.contains("mean(temperature)"), "{outcome:?}");
}

#[test]
fn draws_keep_states_and_values_in_their_columns() {
    let flags =
        "-e vibration=4.5 -t temperature -t Load -t vibration --method likelihood-weighting --unweighted";
    let draws = Folder::new().run(&format!("sample {MACHINE} {flags} --samples 50")).ok();
    let rows: Vec<Vec<&str>> = draws.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((rows.len(), &rows[0][..]), (51, &["temperature", "Load", "vibration"][..]));
    for row in &rows[1..] {
        assert!((20.0..130.0).contains(&row[0].parse::<f64>().unwrap()), "{row:?}");
        assert!(matches!(row[1..], ["light" | "heavy", "4.5"]), "{row:?}");
    }
}

#[test]
fn a_batch_reads_decimal_commas_and_reports_numbers() {
    let cases = "temperature;Load\n71,5;heavy\n;heavy\nhot;\n";
    let out = Folder::new().pipe(cases, &format!("batch {MACHINE} - -t temperature")).ok();
    let rows: Vec<Vec<&str>> = out.lines().map(|line| line.split(',').collect()).collect();
    let cell =
        |row: usize, name: &str| rows[row][rows[0].iter().position(|&heading| heading == name).unwrap()];
    let number = |row, name| cell(row, name).parse::<f64>().unwrap();
    assert_eq!(
        (number(1, "mean(temperature)"), number(1, "sd(temperature)"), cell(1, "method")),
        (71.5, 0.0, "exact")
    );
    let error = number(2, "mean(temperature)") - (0.97 * 68.0 + 0.03 * 82.0);
    assert!(error.abs() < 1e-12 && number(2, "SE(mean(temperature))") == 0.0, "{out}");
    assert!(cell(3, "status") == "invalid" && out.contains("line 4, column 1"), "{out}");
}

#[test]
fn info_shows_rules_and_whether_exact_applies() {
    let folder = Folder::new();
    let info = folder.run(&format!("info {MACHINE} -t vibration")).ok();
    for expected in ["2 numeric", "does not apply", "gamma(8, 4) if Bearing = sound", "1.5), at least 0"] {
        assert!(info.contains(expected), "{info}");
    }
    assert!(folder.run(&format!("info {MACHINE} -e temperature=60 -t Bearing")).ok().contains("treewidth"));
}
