//! `pgm explain`.

use serde_json::json;

use super::Folder;

const WET: &str = "explain networks/sprinkler.json -e Wet=yes";

#[test]
fn every_format_holds_the_explanation() {
    let folder = Folder::new();
    let run = |flags: &str| folder.run(&format!("{WET} {flags}"));
    let found = run("--format json").json();
    assert_eq!(found["assignment"], json!({"Cloudy": "yes", "Sprinkler": "off", "Rain": "yes"}));
    assert_eq!((&found["format"], &found["exact"]), (&json!("pgm-explanation/1"), &json!(true)));
    assert!((found["ln_probability"].as_f64().unwrap() - 0.324_f64.ln()).abs() < 1e-12);
    assert_eq!(run("--format csv").ok(), "variable,state\nCloudy,yes\nSprinkler,off\nRain,yes\n");
    assert_eq!(run("--format uai").ok(), "MPE\n4 1 0 1 1\n");
    assert_eq!(run("--format uai -t Rain -t Sprinkler").ok(), "MMAP\n2 1 0 2 1\n");
}

#[test]
fn annealing_is_marked_and_failures_have_their_status() {
    let folder = Folder::new();
    let annealed = folder.run(&format!("{WET} --method annealing --samples 10"));
    assert!(annealed.err.contains("cannot prove") && annealed.ok().contains("10 steps, seed 0: NOT EXACT"));
    assert_eq!(folder.run(&format!("{WET} -e Rain=no -e Sprinkler=off")).status, 3);
    assert_eq!(folder.run(&format!("{WET} --method gibbs")).status, 2);
    assert_eq!(folder.run("explain networks/grid.json --method exact --max-memory 8").status, 4);
}

#[test]
fn the_top_few_are_exact_or_refused() {
    let folder = Folder::new();
    let run = |flags: &str| folder.run(&format!("{WET} {flags}"));
    let mut found = run("--top 100 --format json").json();
    let top = found.as_object_mut().unwrap().remove("top").unwrap();
    assert_eq!(found, run("--format json").json());
    // The grass cannot be wet with neither rain nor the sprinkler.
    let expected = [0.324, 0.18, 0.0495, 0.045, 0.0396, 0.009];
    assert_eq!(top.as_array().unwrap().len(), expected.len());
    for (each, probability) in top.as_array().unwrap().iter().zip(expected) {
        assert!((each["ln_probability"].as_f64().unwrap().exp() - probability).abs() < 1e-12, "{top}");
    }
    let csv = run("--top 2 -t Rain --format csv").ok();
    assert!(
        csv.starts_with("variable,state,rank,ln_probability\nRain,yes,1,-0.78")
            && csv.contains("\nRain,no,2,-1.66")
    );
    for flags in ["--top 0", "--top -1", "--top 2 --format uai", "--top 2 --method annealing"] {
        assert_eq!(run(flags).status, 2, "{flags}");
    }
    let refused = folder.run("explain networks/grid.json --top 2 --max-memory 8");
    assert!(refused.status == 4 && refused.err.contains("cannot rank"));
}
