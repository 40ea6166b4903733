// Runs the WebAuthn ceremony that a form carries, and posts the answer with that form.

/**
 * @param {HTMLFormElement} form
 * @param {AbortSignal} signal
 * @param {CredentialMediationRequirement} mediation "conditional" waits for autofill.
 */
async function answer(form, signal, mediation) {
  const options = JSON.parse(form.querySelector("[data-options]")?.getAttribute("data-options") ?? "{}");
  const credential = options.user
    ? await navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options), signal })
    : await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options), signal, mediation });
  const field = /** @type {HTMLInputElement} */ (form.elements.namedItem("credential"));
  field.value = JSON.stringify(credential);
  form.submit();
}

/** @param {HTMLElement} area The part of a form that needs passkeys. */
async function enable(area) {
  const form = /** @type {HTMLFormElement} */ (area.closest("form"));
  let running = new AbortController();
  area.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    running.abort(); // A browser runs one ceremony at a time.
    running = new AbortController();
    answer(form, running.signal, "optional").catch((/** @type {Error} */ error) => {
      if (error.name !== "AbortError") area.querySelector("[role=alert]")?.removeAttribute("hidden");
    });
  });

  if (document.querySelector("[autocomplete~=webauthn]") && (await PublicKeyCredential.isConditionalMediationAvailable())) {
    await answer(form, running.signal, "conditional").catch(() => {}); // Nobody asked, so a failure needs no words.
  }
}

const area = /** @type {HTMLElement | null} */ (document.querySelector("[data-options]"));
if (area && "PublicKeyCredential" in window && "parseRequestOptionsFromJSON" in PublicKeyCredential) enable(area);
