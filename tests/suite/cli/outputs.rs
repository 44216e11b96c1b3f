//! No output replaces an input or another output, and a failed write says why.

use std::fs::{self, File};

use super::{Folder, wait};

const FIT: &str = "fit net.json c.csv --method data-augmentation --iterations 4";

fn folder() -> Folder {
    let folder = Folder::new();
    fs::copy(folder.path("networks/asia.json"), folder.path("net.json")).unwrap();
    folder.write("c.csv", "Smoker\nyes\n");
    folder.write("seen.html", "{}");
    folder
}

/// The name and bytes of each file.
fn contents(folder: &Folder) -> std::collections::BTreeMap<std::path::PathBuf, Option<Vec<u8>>> {
    let paths = fs::read_dir(&folder.0).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).ok())).collect()
}

#[test]
#[cfg(unix)]
fn no_spelling_of_a_path_lets_an_output_replace_another_file() {
    let folder = folder();
    let links = [
        ("c.csv", "link.csv"),
        ("c.csv", "data.json"),
        (".", "here"),
        ("new.json", "near.csv"),
        ("near.csv", "far.csv"),
        ("net.json", "net.svg"),
        ("net.json", "net.dot"),
    ];
    for (target, link) in links {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    fs::hard_link(folder.path("c.csv"), folder.path("hard.csv")).unwrap();
    let before = contents(&folder);
    let data = ["c.csv", "./c.csv", "networks/../c.csv", "link.csv", "hard.csv", "here/here/c.csv"];
    let others = ["net.json", "new.json", "here/new.json", "far.csv"];
    let fits = data.iter().chain(&others).map(|path| format!("{FIT} -o new.json --uncertainty {path}"));
    let rest = [
        "fit net.json c.csv -o data.json",
        "fit net.json c.csv -o net.dot",
        "convert net.json net.dot",
        "report net.json -o net.svg",
        "report net.json --evidence seen.html -o seen.html",
    ];
    for arguments in fits.chain(rest.map(Into::into)) {
        let outcome = folder.run(&arguments);
        assert!(outcome.status == 2 && outcome.err.contains("are the same file"), "{arguments}: {outcome:?}");
        assert!(contents(&folder) == before, "{arguments}");
    }
}

#[test]
fn a_redirected_stream_counts_as_its_file() {
    let folder = folder();
    let cases = || File::options().read(true).append(true).open(folder.path("c.csv")).unwrap();
    let mut fit = folder.command(&format!("{} -o new.json --uncertainty c.csv", FIT.replace("c.csv", "-")));
    for command in [fit.stdin(cases()), folder.command("batch net.json c.csv").stdout(cases())] {
        let outcome = wait(command.spawn().unwrap());
        assert!(outcome.status == 2 && outcome.err.contains("are the same file"), "{outcome:?}");
    }
}

#[test]
fn a_network_may_be_written_back_over_its_own_file() {
    let folder = folder();
    folder.run("convert net.json ./net.json").ok();
    folder.run("fit net.json c.csv -o net.json").ok();
    let answer = folder.run("query net.json -t Smoker --format json").json();
    assert!((answer["posteriors"]["Smoker"]["probabilities"][1].as_f64().unwrap() - 2.0 / 3.0).abs() < 1e-9);
}

#[test]
#[cfg(unix)]
fn a_write_that_must_fail_does_so_at_once_with_the_systems_cause() {
    let folder = folder();
    let before = contents(&folder);
    for (arguments, expected) in [
        ("convert net.json no/a.bif".into(), "no/a.bif: cannot write: No such file or directory"),
        ("report net.json -o c.csv/a.svg".into(), "c.csv/a.svg: cannot write: Not a directory"),
        (format!("{FIT} -o new.json --uncertainty networks"), "networks: cannot write: is a directory"),
    ] {
        let outcome = folder.run(&arguments);
        assert!(outcome.status == 2 && outcome.err.contains(expected), "{outcome:?}");
        assert!(contents(&folder) == before, "{arguments}");
    }
}

#[test]
#[cfg(unix)]
fn a_signal_during_a_write_leaves_no_temporary_file() {
    use std::os::unix::process::ExitStatusExt;

    // In BIF this gate is a table of four million rows, so the write lasts.
    let causes: Vec<String> = (0..22).map(|index| format!("c{index}")).collect();
    let cause = |name| serde_json::json!({"name": name, "states": ["no", "yes"], "table": [0.5, 0.5]});
    let gate = serde_json::json!({"leak": [1, 0], "causes": vec![[[1.0, 0.0], [0.3, 0.7]]; causes.len()]});
    let gate =
        serde_json::json!({"name": "G", "states": ["no", "yes"], "parents": causes, "noisy_max": gate});
    let variables: Vec<_> = causes.iter().map(cause).chain([gate]).collect();
    let folder = Folder::new();
    folder.write("gate.json", &serde_json::json!({"variables": variables}).to_string());
    folder.write("gate.bif.gz", "earlier");
    let before = contents(&folder);
    for (name, ending) in [("INT", (Some(130), None)), ("TERM", (None, Some(15)))] {
        let mut child = folder.command("convert gate.json gate.bif.gz").spawn().unwrap();
        while fs::read_dir(&folder.0).unwrap().count() == before.len() {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::yield_now();
        }
        super::signal(&child, name);
        let status = child.wait().unwrap();
        assert_eq!((status.code(), status.signal()), ending);
        assert!(contents(&folder) == before, "{name}");
    }
}
