//! The web page. The tests that open it need `chromium`, and run with `--ignored`.

mod common;

use std::path::Path;
use std::process::Command;

use common::{propter, result};
use serde_json::{Value, json};

const HOSTILE: &str =
    r#"</script><script>window.isHacked = 1</script><img src=x onerror='window.isHacked = 1'><!--<script>"#;

/// The folder has `page.html`.
fn page_of(name: &str, source: &str, property: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), source).unwrap();
    assert_eq!(propter(folder.path(), &[name, "-p", property, "--html", "page.html"]).stderr, "");
    folder
}

fn example(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name)).unwrap()
}

fn hostile_page() -> tempfile::TempDir {
    let source = example("accounts.c").replace("== 100);", &format!("== 100); /* {HOSTILE} */"));
    page_of("<b>a&amp;.c", &format!("#define HASTY\n{source}"), "assert")
}

/// What the body of an asynchronous function returns when it runs in the page.
fn ask(folder: &Path, script: &str) -> Value {
    let probe = format!(
        "<script>(async () => {{
          const all = (selector) => [...document.querySelectorAll(selector)];
          const text = (selector) => document.querySelector(selector).textContent;
          const press = (key) => document.dispatchEvent(new KeyboardEvent('keydown', {{key}}));
          const settle = () => new Promise((done) => setTimeout(done, 300));
          const answer = await (async () => {{ await settle(); {script} }})().catch(String);
          document.body.replaceChildren('ANSWER', encodeURIComponent(JSON.stringify(answer)).replaceAll('%', '~'), 'ANSWER');
        }})()</script></body>"
    );
    let page = std::fs::read_to_string(folder.join("page.html")).unwrap().replace("</body>", &probe);
    std::fs::write(folder.join("probed.html"), page).unwrap();
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args(["--disable-component-update", "--disable-sync", "--virtual-time-budget=5000", "--dump-dom"]);
    // SAFETY: it has no preconditions. Chromium does not start as root with its sandbox.
    browser.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    let output = browser
        .arg(format!("--user-data-dir={}/profile", folder.display()))
        .arg(folder.join("probed.html"))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let mut parts = dom.split("ANSWER").nth(1).expect("the page has answered").split('~');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    parts.for_each(|part| {
        bytes.extend([u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes()))
    });
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
fn the_page_stands_alone_and_has_no_markup_of_the_user() {
    let page = std::fs::read_to_string(hostile_page().path().join("page.html")).unwrap();
    assert!(
        page.contains("window.isHacked") && !page.contains("<img") && !page.contains("<b>") && !page.contains("<!--")
    );
    assert!(page.matches("</script>").count() == 2 && !page.contains("<link") && !page.contains("<script src"));
}

#[test]
#[ignore = "needs chromium"]
fn a_counterexample_is_stepped_with_the_keyboard_and_source_stays_text() {
    let script = "const last = text('pre .current'), arrows = all('path.link').length, causes = all('.step').length;
        const lanes = all('.thread').map((lane) => lane.firstChild.textContent.split('#')[0]);
        press('Home'); press('ArrowDown'); press('ArrowDown'); press('ArrowUp');
        const second = [text('output').startsWith('step 2 of'), text('.step.current b'), text('pre .current').includes(text('.step.current code'))];
        press('a');
        return {last, lanes, hasArrows: arrows >= 2, second, hasMore: all('.step').length > causes,
          isHacked: window.isHacked ?? false, title: text('h1 span')};";
    let mut answer = ask(hostile_page().path(), script);
    assert!(answer["last"].take().as_str().is_some_and(|line| line.contains(HOSTILE)), "{answer}");
    let expected = json!({"last": null, "lanes": ["main", "teller"], "hasArrows": true, "second": [true, "2", true],
        "hasMore": true, "isHacked": false, "title": "<b>a&amp;.c"});
    assert_eq!(answer, expected);
}

#[test]
#[ignore = "needs chromium"]
fn a_lasso_has_a_stem_and_a_cycle_that_the_keys_go_round() {
    let folder = page_of("a.c", &format!("#define RETRIES\n{}", example("print_queue.c")), "termination");
    let script = "press('End'); press('ArrowDown');
        const [cycle, step] = ['.cycle', '.step.current'].map((selector) => all(selector)[0].getBoundingClientRect());
        const earlier = all('.step.current')[0].previousElementSibling.getBoundingClientRect();
        return [all('.part').map((part) => part.textContent.split(':')[0]), step.top > cycle.top, earlier.top <= cycle.top];";
    assert_eq!(ask(folder.path(), script), json!([["stem", "cycle"], true, true]));
}

#[test]
#[ignore = "needs chromium"]
fn a_proof_unfolds_to_every_node_and_coverings_lead_to_theirs() {
    let folder = page_of("a.c", &example("producer_consumer.c"), "termination");
    let nodes = &result(folder.path(), &["a.c", "-p", "termination"])["tableau_nodes"];
    let script = "const drawnAtFirst = all('.trace').length;
        for (let round = 0; round < 8; round++) { all('details').forEach((fold) => fold.open = true); await settle(); }
        const covering = all('.covering button').at(-1);
        covering.click();
        return [drawnAtFirst < all('.trace').length, all('.trace .omega').length, all('.order .square').length,
          covering.textContent.endsWith(`node ${document.activeElement.firstChild.textContent}`)];";
    assert_eq!(ask(folder.path(), script), json!([true, nodes, 2, true]));
}

#[test]
#[ignore = "needs chromium"]
fn every_finding_folds_under_its_variable() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), example("statistics.c")).unwrap();
    assert_eq!(propter(folder.path(), &["a.c", "-p", "race", "--keep-going", "--html", "page.html"]).status, 1);
    let script = "const drawnAtFirst = all('.lanes').length;
        all('.finding').forEach((fold) => fold.open = true); await settle();
        return [text('h2 span').trim(), all('.group').map((title) => title.textContent), drawnAtFirst, all('.lanes').length];";
    let summary = "1 of 4 shared locations is free of races, 3 race";
    assert_eq!(ask(folder.path(), script), json!([summary, ["cache, from a.c:7", "is_stopping, from a.c:8"], 1, 3]));
}
