<?php
// Checks the tokens of a hosted authorization server, by introspection. It needs PHP 8.1 and nothing else.
declare(strict_types=1);

/** Returns the claims of the request's token, such as sub and email. Without a token that has the scope, it refuses the request. */
function require_buyer(string $scope): array
{
    if (!preg_match('/^(Bearer|DPoP) +(\S{1,8000})$/i', $_SERVER['HTTP_AUTHORIZATION'] ?? '', $sent)) {
        refuse(401, 'identity_required', "This operation needs the buyer's identity.", '');
    }
    $claims = introspect($sent[2]);
    $bound = isset($claims['cnf']);
    if ($claims['active'] !== true || $claims['aud'] !== getenv('UCP_SITE') || $bound !== (strtolower($sent[1]) === 'dpop')) {
        refuse(401, 'identity_required', 'The token is not valid. Get a new one.', 'error="invalid_token", ');
    }
    if (isset($_SERVER['HTTP_UCP_AGENT']) && !in_array(profile_origin($_SERVER['HTTP_UCP_AGENT']), $claims['client_origins'], true)) {
        refuse(403, 'profile_not_trusted', 'This platform may not act for the profile in UCP-Agent.', null);
    }
    if (!in_array($scope, explode(' ', $claims['scope']), true)) {
        refuse(403, 'insufficient_scope', "This operation needs the scope $scope.", "error=\"insufficient_scope\", scope=\"$scope\", ");
    }
    return $claims;
}

/** Asks the hosted server about a token. With dpop, htm and htu, it checks a bound token's proof too. */
function introspect(string $token): array
{
    $form = http_build_query([
        'token' => $token,
        'client_id' => getenv('UCP_CLIENT_ID'),
        'client_secret' => getenv('UCP_CLIENT_SECRET'),
        'dpop' => $_SERVER['HTTP_DPOP'] ?? '',
        'htm' => $_SERVER['REQUEST_METHOD'],
        'htu' => getenv('UCP_SITE') . $_SERVER['REQUEST_URI'],
    ]);
    $post = ['method' => 'POST', 'header' => 'Content-Type: application/x-www-form-urlencoded', 'content' => $form, 'timeout' => 10, 'follow_location' => 0];
    $reply = @file_get_contents(getenv('UCP_ISSUER') . '/oauth/introspect', false, stream_context_create(['http' => $post]));
    $claims = json_decode((string) $reply, true);
    if (!isset($claims['active'])) {
        error_log('introspection failed: ' . (error_get_last()['message'] ?? 'the reply is not one'));
        respond(503, ['error' => 'The token could not be checked.']);
    }
    return $claims;
}

/** Returns the origin of the one profile that a UCP-Agent header names, or '' if it names none or several. */
function profile_origin(string $header): string
{
    if (preg_match_all('/(?:^|[,;])\s*profile\s*=\s*"([^"]*)"/', $header, $named) !== 1) {
        return '';
    }
    preg_match('~^(https?://[^/?#]+?)(:443)?([/?#]|$)~', strtolower($named[1][0]), $url);
    return $url[1] ?? '';
}

/** Gives UCP's answer to a request that is turned away. $challenge holds further parameters, or is null for no challenge. */
function refuse(int $status, string $code, string $content, ?string $challenge): never
{
    if ($challenge !== null) {
        $metadata = getenv('UCP_SITE') . '/.well-known/oauth-protected-resource';
        header('WWW-Authenticate: Bearer realm="' . getenv('UCP_ISSUER') . "\", {$challenge}resource_metadata=\"$metadata\"");
    }
    $severity = $challenge === null ? 'unrecoverable' : 'requires_buyer_review';
    respond($status, [
        'ucp' => ['version' => '2026-08-25', 'status' => 'error'],
        'messages' => [['type' => 'error', 'code' => $code, 'content' => $content, 'severity' => $severity]],
    ]);
}

function respond(int $status, array $body): never
{
    http_response_code($status); // This comes after WWW-Authenticate, which sets 401.
    header('Content-Type: application/json');
    header('Cache-Control: no-store');
    exit(json_encode($body, JSON_UNESCAPED_SLASHES));
}
