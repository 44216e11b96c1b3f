//! `pgm serve`.

use std::io::{BufRead, BufReader, Write};

use serde_json::{Value, json};

use super::{Folder, wait};

fn replies(arguments: &str, requests: &str) -> Vec<Value> {
    let out = Folder::new().pipe(requests, &format!("serve networks/{arguments}")).ok();
    out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn an_answer_is_what_the_command_prints() {
    for (network, request, command) in [
        ("sprinkler.json", json!({}), "query"),
        ("sprinkler.json", json!({"evidence": {"Wet": null}, "seed": null}), "query --evidence none.json"),
        ("asia.json", json!({"ask": "explain", "evidence": {"Xray": "yes"}}), "explain -e Xray=yes"),
        ("asia.json", json!({"ask": "explain", "top": 3.0}), "explain --top 3"),
        (
            "asia.json",
            json!({"interventions": {"Smoker": "no"}, "targets": ["Xray", "Cancer"], "joint": true}),
            "query --do Smoker=no -t Xray -t Cancer --joint",
        ),
        (
            "asia.json --seed 3 --samples 10",
            json!({"method": "gibbs", "samples": 2e3, "chains": 4, "max_memory": "64M", "threads": 1}),
            "query --method gibbs --seed 3 --samples 2000 --chains 4 --max-memory 64M",
        ),
        ("umbrella.json --steps 2", json!({"targets": ["Rain"]}), "query --steps 2 -t Rain"),
    ] {
        let (folder, file) = (Folder::new(), network.split(' ').next().unwrap());
        folder.write("none.json", r#"{"Wet": null}"#);
        let answer = folder.run(&format!("{command} networks/{file} --format json")).json();
        assert_eq!(replies(network, &request.to_string()), [json!({"id": null, "answer": answer})]);
    }
}

#[test]
fn a_bad_line_gets_an_error_and_the_next_an_answer() {
    let long = format!(r#"{{"id": "{}"}}"#, "x".repeat(9000));
    let faults = [
        ("nonsense", json!(null), "syntax", "expected"),
        ("[1]", json!(null), "syntax", "a JSON object"),
        (r#"{"id": 1, "targets": ["#, json!(1), "syntax", "EOF"),
        (r#"{"evidence": {"Xray": "no", "Xray": "yes"}, "id": "b"}"#, json!("b"), "syntax", "twice"),
        (r#"{"id": 3, "seed": 1, "seed": 2}"#, json!(3), "syntax", "twice"),
        (r#"{"sampels": 5, "id": 4}"#, json!(4), "unknown-name", "did you mean \"samples\""),
        (r#"{"id": 5, "samples": 1.5}"#, json!(5), "invalid-query", "\"samples\": "),
        (r#"{"seed": 18446744073709551616}"#, json!(null), "invalid-query", "\"seed\": "),
        (r#"{"top": 2}"#, json!(null), "invalid-query", "only explanations"),
        (r#"{"do": {}}"#, json!(null), "unknown-name", "\"interventions\""),
        (r#"{"id": 6, "method": "gibs"}"#, json!(6), "unknown-name", "did you mean \"gibbs\""),
        (r#"{"id": 7, "interventions": {"Xray": ["no"]}}"#, json!(7), "invalid-query", "one state"),
        (r#"{"evidence": {"Cancer": "yes", "Either": "no"}}"#, json!(null), "impossible-evidence", "Either"),
        (&long, json!(null), "too-large", "--max-input"),
    ];
    let requests: String = faults.iter().map(|fault| format!("{}\r\n\n{{\"id\": [0]}}\n", fault.0)).collect();
    let replies = replies("asia.json --max-input 8K", &requests);
    assert_eq!(replies.len(), 2 * faults.len());
    for (pair, (_, id, kind, words)) in replies.chunks(2).zip(faults) {
        let error = &pair[0]["error"];
        assert_eq!((&pair[0]["id"], &error["kind"]), (&id, &json!(kind)), "{error}");
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
        assert_eq!((&pair[1]["id"], &pair[1]["answer"]["exact"]), (&json!([0]), &json!(true)));
    }
    assert_eq!(replies[2]["error"]["line"], 4);
}

#[test]
fn a_reply_comes_while_the_input_is_still_open() {
    let folder = Folder::new();
    let mut child = folder.command("serve networks/asia.json").spawn().unwrap();
    let (mut requests, replies) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut replies = BufReader::new(replies).lines();
    for (request, part) in [(&b"{\"\xff\": 1}\n"[..], "\"syntax\""), (b"{\"verbose\": true}\n", "\"plan\":[")]
    {
        requests.write_all(request).unwrap();
        assert!(replies.next().unwrap().unwrap().contains(part));
    }
    drop(requests);
    assert_eq!(wait(child).status, 0);
}

#[test]
fn what_no_request_could_mend_is_refused_at_the_start() {
    for (arguments, words) in [
        ("-", "must be a file"),
        ("networks/umbrella.json", "--steps"),
        ("networks/asia.json --samples 0", "at least 1"),
    ] {
        let outcome = Folder::new().run(&format!("serve {arguments}"));
        assert!(outcome.status == 2 && outcome.err.contains(words), "{outcome:?}");
    }
}
