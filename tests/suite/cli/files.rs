//! What the command says of faults in its files, and what it keeps of them.

use super::Folder;

#[test]
fn each_error_of_a_file_is_shown_with_its_line() {
    let text = r#"{"variables": [
{"name": "A", "states": [0, 1], "table": [1, 1]},
{"name": "B", "states": [0, 1], "tabel": [1, 0]}]}"#;
    let outcome = Folder::new().pipe(text, "query -");
    assert_eq!(outcome.status, 2);
    for part in
        ["error: <stdin>:2:43: ", " 2 | ", "error: <stdin>:3:33: ", " 3 | ", "error: 2 errors were found\n"]
    {
        assert!(outcome.err.contains(part), "{}", outcome.err);
    }
}

#[test]
fn each_bad_row_of_data_is_named() {
    let outcome =
        Folder::new().pipe("Cloudy\nyse\nno\nnno\n", "fit networks/sprinkler.json - -o fitted.json");
    assert!(outcome.err.contains("<stdin>:2:1") && outcome.err.contains("<stdin>:4:1"), "{}", outcome.err);
}

#[test]
fn every_kind_of_csv_warns_of_a_total() {
    for command in [
        "batch networks/sprinkler.json -",
        "fit networks/sprinkler.json - -o fitted.json",
        "filter networks/umbrella.json -",
    ] {
        let outcome = Folder::new().pipe("Day,Rain\nMon,yes\nTotal,\n", command);
        assert!(outcome.status == 0 && outcome.err.contains("\"Total\" on line 3"), "{}", outcome.err);
    }
}

#[test]
fn fitting_keeps_the_drawing() {
    let folder = Folder::new();
    let drawing = r#""label": "Rain today", "position": [10, 20]"#;
    folder.write(
        "a.json",
        &format!(r#"{{"variables": [{{"name": "A", {drawing}, "states": [0], "table": [1]}}]}}"#),
    );
    folder.pipe("A\n0\n", "fit a.json - -o b.xdsl").ok();
    assert!(folder.run("convert b.xdsl -").ok().contains(drawing));
}
