//! What each command prints, and its exit status.

use insta::assert_snapshot;
use serde_json::json;

use super::Folder;

const COIN: &str = r#"{"variables": [{"name": "Coin", "states": ["heads", "tails"], "table": [0.5, 0.5]}]}"#;

#[test]
fn the_table_aligns_wide_names_and_shows_no_escape_code() {
    let network = r#"{"variables": [
        {"name": "天気", "states": ["晴れ", "rain", "\u001b[2J"], "table": [0.7, 0.2999999, 1e-7]},
        {"name": "Café", "states": ["fermé", "開店"], "parents": ["天気"], "table": [0.1, 0.9, 0.6, 0.4, 1, 0]}]}"#;
    assert_snapshot!(Folder::new().pipe(network, "query - --joint").ok());
}

#[test]
fn flags_override_the_file_which_overrides_the_network() {
    let evidence = r#"{"Wet": null, "Rain": "no", "Cloudy": "no"}"#;
    let answer =
        Folder::new().pipe(evidence, "query networks/sprinkler.json -e Rain=yes --evidence - --format json");
    assert_eq!(answer.json()["evidence"], json!({"Cloudy": "no", "Rain": "yes"}));
}

#[test]
fn every_setting_is_saved_as_it_was_given() {
    let flags = "--method blocked-gibbs --samples 2e3 --precision 0.5 --time-limit 600.3 --max-memory 64M --seed 9 \
                 --chains 4 --burn-in 10 --thin 2 --scan random --block-size 64 --block Rain,Sprinkler -t Rain";
    let answer = Folder::new().run(&format!("query networks/sprinkler.json --format json {flags}")).json();
    let expected = json!({
        "method": "blocked-gibbs", "samples": 2000, "precision": 0.5, "time_limit": 600.3, "max_memory": 64 << 20,
        "seed": 9, "chains": 4, "burn_in": 10, "thin": 2, "scan": "random", "block_size": 64,
        "blocks": [["Rain", "Sprinkler"]], "targets": ["Rain"],
    });
    assert_eq!(answer["query"], expected);
}

#[test]
fn an_unreliable_answer_says_so_and_is_still_an_answer() {
    let outcome = Folder::new().run("query networks/sticky.json --method gibbs --samples 20000");
    assert!(outcome.err.starts_with("warning: "), "{outcome:?}");
    assert!(outcome.ok().contains("UNRELIABLE"));
}

#[test]
fn a_flag_without_effect_gets_a_warning() {
    let outcome =
        Folder::new().run("query networks/sprinkler.json --method gibbs --thin 2 --block Rain,Cloudy");
    assert_eq!(
        (outcome.status, &*outcome.err),
        (0, "warning: --block had no effect, as the method was gibbs\n")
    );
}

#[test]
fn the_plan_goes_to_standard_error() {
    let folder = Folder::new();
    let (quiet, verbose) =
        (folder.run("query networks/asia.json"), folder.run("query networks/asia.json -v"));
    assert!(quiet.err.is_empty() && verbose.err.starts_with("plan: "), "{verbose:?}");
    assert_eq!(quiet.ok(), verbose.ok());
}

#[test]
fn errors_and_their_statuses() {
    let folder = Folder::new();
    folder.write("typo.json", &COIN.replace("[{", "[\n  {").replace("table", "tabel"));
    folder.write("evidence.json", "{\n  \"Rain\": \"yse\"\n}");
    let cases = [
        (2, "query typo.json"),
        (2, "query networks/sprinkler.json --evidence evidence.json"),
        (2, "query networks/sprinkler.json -e Rian=yes"),
        (2, "query networks/sprinkler.json -e Rain"),
        (2, "query networks/sprinkler.json --method gibs"),
        (2, "query networks/sprinkler.json --max-memory lots"),
        (2, "query networks/sprinkler.json --time-limit -1"),
        (2, "query - --evidence -"),
        (2, "convert networks/sprinkler.json out.txt"),
        (2, "check networks/sprinkler.json networks/sprinkler.json"),
        (3, "query networks/sprinkler.json -e Wet=yes -e Rain=no -e Sprinkler=off"),
        (4, "query networks/burglary.json --method logic --samples 3"),
    ];
    let transcript = cases.map(|(status, arguments)| {
        let outcome = folder.run(arguments);
        assert_eq!((outcome.status, outcome.out.as_str()), (status, ""), "{arguments}: {}", outcome.err);
        format!("$ pgm {arguments}\n{}", outcome.err)
    });
    assert_snapshot!(transcript.join("\n"));

    let missing = folder.run("query missing.json");
    assert!(missing.status == 2 && missing.err.contains("missing.json"), "{missing:?}");
    assert_eq!(folder.run("sample networks/asia.json").status, 2);
    assert!(folder.pipe("{\"variables\": 3}", "query -").err.starts_with("error: <stdin>:1:"));
}

#[test]
fn samples_have_weights_or_chains_where_their_method_does() {
    let folder = Folder::new();
    for (flags, header) in [
        ("-t Rain -t Cloudy -e Wet=yes --method likelihood-weighting", "Rain,Cloudy,weight,ln_weight"),
        ("-e Wet=yes --method gibbs", "Cloudy,Rain,chain"),
        ("-e Wet=yes --method gibbs --unweighted", "Cloudy,Rain,chain"),
        ("-e Wet=yes --method uniform --unweighted", "Cloudy,Rain"),
    ] {
        let csv = folder
            .run(&format!("sample networks/sprinkler.json -e Sprinkler=on --samples 1001 {flags}"))
            .ok();
        assert_eq!((csv.lines().next(), csv.lines().count()), (Some(header), 1002));
        assert!(csv.lines().all(|line| line.split(',').count() == header.split(',').count()));
    }
}

#[test]
fn few_draws_get_a_warning_only_if_they_are_weighted_or_chained() {
    for (flags, warns) in [
        ("umbrella.json --steps 3 --samples 2", false),
        ("machine.json --method ancestral --samples 2", false),
        ("sprinkler.json --method logic --samples 20", false),
        ("sprinkler.json --method likelihood-weighting --samples 20", true),
        ("sprinkler.json --method gibbs --samples 20", true),
    ] {
        let outcome = Folder::new().run(&format!("sample networks/{flags}"));
        assert_eq!((outcome.status, !outcome.err.is_empty()), (0, warns), "{flags}: {}", outcome.err);
    }
}

#[test]
fn sampled_names_are_quoted_and_never_clash() {
    let network = r#"{"variables": [{"name": "chain", "states": ["a,b"], "table": [1]}]}"#;
    let csv = Folder::new().pipe(network, "sample - --samples 1 --method gibbs").ok();
    assert_eq!(csv, "chain,_chain\n\"a,b\",0\n");
}

#[test]
fn check_tells_a_changed_table_from_other_draws() {
    let folder = Folder::new();
    folder.write(
        "baseline.json",
        &folder.pipe(COIN, "query - --method ancestral --samples 1e5 --format json").ok(),
    );
    assert!(folder.pipe(COIN, "check - baseline.json --seed 1").ok().starts_with("ok: "));
    let changed = folder.pipe(&COIN.replace("0.5, 0.5", "0.55, 0.45"), "check - baseline.json");
    assert!(changed.status == 1 && changed.out.contains("P(Coin=heads): was"), "{changed:?}");
}

#[test]
fn a_converted_network_gives_the_same_answer() {
    let folder = Folder::new();
    folder.write("baseline.json", &folder.run("query networks/asia.json -e Xray=yes --format json").ok());
    for name in ["asia.bif", "asia.json.gz"] {
        folder.run(&format!("convert networks/asia.json {name}")).ok();
        folder.run(&format!("check {name} baseline.json")).ok();
    }
    let uai = folder.run("convert asia.bif - --to uai").ok();
    assert_eq!(
        folder.pipe(&uai, "query - --format uai").ok(),
        folder.run("query asia.bif --format uai").ok()
    );
}

#[test]
fn two_different_findings_for_one_variable_are_warned_of() {
    let folder = Folder::new();
    let query = |flags: &str| folder.run(&format!("query networks/asia.json {flags}"));
    for flag in ["-e", "--do"] {
        let both = query(&format!("{flag} Smoker=yes {flag} smoker=no"));
        let warning =
            format!("warning: {flag} gives \"Smoker\" both \"yes\" and \"no\"; only the later counts\n");
        assert_eq!((both.err, both.out), (warning, query(&format!("{flag} Smoker=no")).ok()));
        assert_eq!(query(&format!("{flag} Smoker=yes {flag} Smoker=YES")).err, "");
    }
}
