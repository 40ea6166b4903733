// Runs the WebAuthn ceremony that a form carries, and posts the answer with that form.

// Both ways are converted by hand. Older browsers lack WebAuthn's own JSON methods,
// and password managers return look-alike objects on which those throw.

/** @param {string} text */
function toBytes(text) {
  return Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (character) => character.charCodeAt(0));
}

/** @param {ArrayBuffer | null} bytes */
function toText(bytes) {
  if (!bytes) return undefined;
  return btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** @param {string} json The ceremony's options, in which bytes are base64url. */
function readOptions(json) {
  const options = JSON.parse(json);
  options.challenge = toBytes(options.challenge);
  if (options.user) options.user.id = toBytes(options.user.id);
  for (const known of options.excludeCredentials ?? []) known.id = toBytes(known.id);
  return options;
}

/** @param {PublicKeyCredential} credential */
function writeCredential(credential) {
  const response = /** @type {AuthenticatorAttestationResponse & AuthenticatorAssertionResponse} */ (credential.response);
  return JSON.stringify({
    id: credential.id,
    rawId: toText(credential.rawId),
    type: credential.type,
    response: {
      clientDataJSON: toText(response.clientDataJSON),
      attestationObject: toText(response.attestationObject),
      authenticatorData: toText(response.authenticatorData),
      signature: toText(response.signature),
      userHandle: toText(response.userHandle),
    },
  });
}

/**
 * @param {HTMLFormElement} form
 * @param {AbortSignal} signal
 * @param {CredentialMediationRequirement} mediation "conditional" waits for autofill.
 */
async function answer(form, signal, mediation) {
  const publicKey = readOptions(form.querySelector("[data-options]")?.getAttribute("data-options") ?? "{}");
  const credential = publicKey.user
    ? await navigator.credentials.create({ publicKey, signal })
    : await navigator.credentials.get({ publicKey, signal, mediation });
  const field = /** @type {HTMLInputElement} */ (form.elements.namedItem("credential"));
  field.value = writeCredential(/** @type {PublicKeyCredential} */ (credential));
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

  if (document.querySelector("[autocomplete~=webauthn]") && (await PublicKeyCredential.isConditionalMediationAvailable?.())) {
    await answer(form, running.signal, "conditional").catch(() => {}); // Nobody asked, so a failure needs no words.
  }
}

const area = /** @type {HTMLElement | null} */ (document.querySelector("[data-options]"));
if (area && "PublicKeyCredential" in window) enable(area);
