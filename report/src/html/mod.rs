//! The report as one web page that needs no other file. The results go in as JSON, and the scripts draw what is opened.

mod data;

use crate::Presentation;
use crate::result::PropertyResult;

const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 5] = [
    include_str!("drawing.js"),
    include_str!("run.js"),
    include_str!("proof.js"),
    include_str!("obligations.js"),
    include_str!("page.js"),
];
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub fn html(results: &[PropertyResult], presentation: &Presentation) -> String {
    // Without a `<`, no text of the user's can end the element.
    let data = data::report(results, presentation).to_string().replace('<', "\\u003c");
    let script = SCRIPTS.concat();
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>propter</title>
<style>
{STYLE}</style>
</head>
<body>
<noscript>This report needs JavaScript.</noscript>
<script type="application/json" id="report">{data}</script>
<script>
{script}</script>
</body>
</html>
"#
    )
}
