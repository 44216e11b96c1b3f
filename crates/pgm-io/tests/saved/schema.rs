//! The JSON Schema agrees with the reader.
//!
//! Validator crates bring regular expressions and URLs with them, and the schema needs only a few keywords.

use std::fs;

use pgm_core::Family;
use serde_json::{Value, json};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

fn schema() -> Value {
    serde_json::from_slice(&fs::read(format!("{ROOT}/schema/pgm-1.schema.json")).unwrap()).unwrap()
}

/// Draft 7, as far as the schema uses it. Any other keyword fails the test.
fn is_valid(value: &Value, schema: &Value, root: &Value) -> bool {
    let Some(keywords) = schema.as_object() else { return schema.as_bool().unwrap() };
    let (items, fields) = (value.as_array(), value.as_object());
    let fits = |value: &Value, schema: &Value| is_valid(value, schema, root);
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    keywords.iter().all(|(keyword, rule)| {
        let (list, bound) = (|| rule.as_array().unwrap().iter(), || rule.as_f64().unwrap());
        let mut each_field = fields.into_iter().flatten();
        match keyword.as_str() {
            "$schema" | "title" | "description" | "definitions" | "then" | "else" => true,
            "$ref" => fits(value, root.pointer(&rule.as_str().unwrap()[1..]).unwrap()),
            "type" => rule == kind || rule.is_array() && list().any(|allowed| allowed == kind),
            "const" => value == rule,
            "minimum" => value.as_f64().is_none_or(|number| number >= bound()),
            "minItems" => items.is_none_or(|items| items.len() as f64 >= bound()),
            "maxItems" => items.is_none_or(|items| items.len() as f64 <= bound()),
            "uniqueItems" => items.is_none_or(|all| (0..all.len()).all(|at| !all[..at].contains(&all[at]))),
            "items" => items.into_iter().flatten().all(|item| fits(item, rule)),
            "required" => {
                fields.is_none_or(|fields| list().all(|key| fields.contains_key(key.as_str().unwrap())))
            }
            "properties" => each_field.all(|(key, field)| rule.get(key).is_none_or(|rule| fits(field, rule))),
            "additionalProperties" => {
                each_field.all(|(key, field)| schema["properties"].get(key).is_some() || fits(field, rule))
            }
            "allOf" => list().all(|rule| fits(value, rule)),
            "anyOf" => list().any(|rule| fits(value, rule)),
            "oneOf" => list().filter(|rule| fits(value, rule)).count() == 1,
            "if" => fits(value, &schema[if fits(value, rule) { "then" } else { "else" }]),
            other => panic!("the keyword {other} is not checked"),
        }
    })
}

#[test]
fn the_example_networks_and_what_is_written_are_valid() {
    let (schema, mut checked) = (schema(), 0);
    for entry in fs::read_dir(format!("{ROOT}/networks")).unwrap() {
        let path = entry.unwrap().path();
        let (name, mut written) = (path.to_string_lossy(), Vec::new());
        let Some(stem) = name.strip_suffix(".json") else { continue };
        let rule = if stem.ends_with(".evidence") { &schema["definitions"]["evidence"] } else { &schema };
        assert!(
            is_valid(&serde_json::from_slice(&fs::read(&path).unwrap()).unwrap(), rule, &schema),
            "{name}"
        );
        if *rule == schema {
            pgm_io::write(&pgm_io::load(&path).unwrap(), pgm_io::Format::Json, &mut written).unwrap();
            assert!(is_valid(&serde_json::from_slice(&written).unwrap(), rule, &schema), "{name}");
            checked += 1;
        }
    }
    assert!(checked >= 8);
}

#[test]
fn each_distribution_needs_just_its_own_parameters() {
    let schema = schema();
    let verdicts = |distribution: &Value| {
        let network = json!({"variables": [{"name": "x", "distribution": distribution}]});
        [is_valid(&network, &schema, &schema), pgm_io::parse(network.to_string().as_bytes()).is_ok()]
    };
    for family in Family::ALL {
        let mut good = json!({"type": family.name(), "upper": "1 + 1"});
        family.parameters().iter().for_each(|&name| good[name] = json!(if name == "low" { 0 } else { 1 }));
        assert_eq!(verdicts(&good), [true; 2], "{good}");
        for &name in family.parameters().iter().chain(&["type", "variance"]) {
            let mut bad = good.clone();
            if bad.as_object_mut().unwrap().remove(name).is_none() {
                bad[name] = json!(1);
            }
            assert_eq!(verdicts(&bad), [false; 2], "{bad}");
        }
    }
}

#[test]
fn the_schema_refuses_what_the_reader_does() {
    let (schema, good) = (
        schema(),
        json!({"variables": [{"name": "A", "label": "a", "position": [-1, 0.5], "states": [0, true], "table": [1, 0]}]}),
    );
    assert!(is_valid(&good, &schema, &schema));
    let faults = [
        ("", "format", json!("pgm/2")),
        ("", "variables", json!([])),
        ("", "variables", json!([{"name": "A", "states": [0]}])),
        ("", "variabels", json!([])),
        ("", "factors", json!([])),
        ("", "evidence", json!({"A": []})),
        ("", "evidence", json!({"A": {"likelihood": {"0": -1, "true": 1}}})),
        ("/variables/0", "name", json!(1)),
        ("/variables/0", "label", json!(1)),
        ("/variables/0", "position", json!([1])),
        ("/variables/0", "position", json!([1, 2, 3])),
        ("/variables/0", "position", json!([1, "2"])),
        ("/variables/0", "states", json!(["a", "a"])),
        ("/variables/0", "states", json!(["a", null])),
        ("/variables/0", "parents", json!("B")),
        ("/variables/0", "table", json!([2, -1])),
        ("/variables/0", "table", json!([[1], 0])),
        ("/variables/0", "table", json!(["1", 0])),
        ("/variables/0", "cases", json!([{"table": [1, 0]}])),
        ("/variables/0", "logits", json!([0, 1])),
        ("", "variables", json!([{"name": "x", "table": [1]}])),
        ("", "variables", json!([{"name": "x", "states": [0], "formula": 1}])),
        ("", "variables", json!([{"name": "x", "formula": true}])),
        ("", "variables", json!([{"name": "x", "cases": [{"logits": [0]}]}])),
        ("", "variables", json!([{"name": "x", "cases": [{"formula": 1, "table": [1]}]}])),
    ];
    for (place, key, value) in faults {
        let mut bad = good.clone();
        bad.pointer_mut(place).unwrap()[key] = value;
        assert!(
            !is_valid(&bad, &schema, &schema) && pgm_io::parse(bad.to_string().as_bytes()).is_err(),
            "{bad}"
        );
    }
}
