//! A query as JavaScript calls it. On other targets this crate is empty.

/// The JSON of the answer for a network's bytes, under settings given as JSON.
#[cfg(target_family = "wasm")]
#[wasm_bindgen::prelude::wasm_bindgen]
pub fn query(network: &[u8], settings: &str) -> Result<Vec<u8>, wasm_bindgen::JsError> {
    use pgm_engine::{Model, io};

    let model = Model::from(io::parse(network)?);
    // There are no threads here, and asking for some must do no harm.
    let answer = model.query().settings(serde_json::from_str(settings)?).threads(4).run()?;
    let mut json = Vec::new();
    io::write_answer(&answer, &model, io::AnswerFormat::Json, &mut json)?;
    Ok(json)
}
