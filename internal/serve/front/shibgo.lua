-- Written by `shibgo front haproxy-script`. The action lua.shibgo asks `shibgo serve` about a request.
-- It sets txn.shibgo_status to the answer's status, and leaves that unset if there is no answer.
-- The filter lua.shibgo_no_trailers breaks off a request that has trailers.

local patience = 30 -- seconds

-- These are about the client's body and connection, or are the question's own.
local not_asked = {
    ["content-length"] = true, ["transfer-encoding"] = true, ["expect"] = true, ["upgrade"] = true,
    ["host"] = true, ["x-forwarded-host"] = true, ["x-forwarded-method"] = true, ["x-forwarded-uri"] = true,
}

-- These are about the answer itself.
local not_copied = {
    ["cache-control"] = true, ["connection"] = true, ["content-length"] = true, ["date"] = true,
}

local function question(txn, path, url)
    local lines = {
        "GET " .. path .. " HTTP/1.0",
        "X-Forwarded-Method: " .. txn.sf:method(),
        "X-Forwarded-Host: " .. txn.sf:req_fhdr("host"),
        "X-Forwarded-Uri: " .. url,
    }
    for name, values in pairs(txn.http:req_get_headers()) do
        if not not_asked[name] then
            for _, value in pairs(values) do
                lines[#lines + 1] = name .. ": " .. value
            end
        end
    end
    return table.concat(lines, "\r\n") .. "\r\n\r\n"
end

-- Returns the status and the headers, or nothing unless the answer's head has come whole.
local function read_answer(socket)
    local status = tonumber((socket:receive("*l") or ""):match("^HTTP/1%.%d (%d%d%d)"))
    local headers = {}
    while status do
        local line = socket:receive("*l")
        if line == "" then
            return status, headers
        end
        local name, value = (line or ""):match("^([^:]+): *(.*)$")
        if not name then
            return
        end
        headers[name] = value
    end
end

local function ask(address, text)
    local socket = core.tcp()
    socket:settimeout(patience)
    local status, headers
    if socket:connect(address) and socket:send(text) then
        status, headers = read_answer(socket)
    end
    socket:close()
    return status, headers
end

-- HAProxy tells of no header that it had no room for, so each is looked for afterwards.
local function copy(txn, headers)
    headers["Host"] = headers["X-Forwarded-Host"]
    for name, value in pairs(headers) do
        if not not_copied[name:lower()] then
            txn.http:req_del_header(name)
            if value ~= "" then
                txn.http:req_add_header(name, value)
                if txn.f:req_fhdr_cnt(name) ~= 1 then
                    txn:Warning("shibgo: there is no room for the header " .. name .. "; raise tune.bufsize")
                    return false
                end
            end
        end
    end
    return true
end

-- The rules are about the URL that the client sent. A frontend may have changed it since, and the
-- new one must not lead to a page that this user may not see.
local function judge(txn, address, path)
    local sent, current = txn.sf:capture_req_uri(), txn.sf:url()
    local status, headers = ask(address, question(txn, path, sent))
    if status ~= 200 or current == sent then
        return status, headers
    end
    status = ask(address, question(txn, path, current))
    if status and status ~= 200 then
        txn:Warning("shibgo: the frontend has changed a URL into one that this user may not see; " ..
            "protect both alike, or change it in the backend shibgo_site")
        return 403
    end
    return status, headers
end

core.register_action("shibgo", { "http-req" }, function(txn, address, path)
    -- HAProxy keeps the request line as it came only if the frontend would log it.
    if txn.sf:capture_req_method() == "" then
        txn:Warning("shibgo: the URL that the client sent is not known; give the frontend `option httplog`")
        return
    end
    local status, headers = judge(txn, address, path)
    if not status then
        txn:Warning("shibgo: no answer from " .. address)
    elseif status ~= 200 or copy(txn, headers) then
        txn:set_var("txn.shibgo_status", status)
    end
end, 2)

-- Trailers are headers that follow a body, so they come after a request was judged. Lua can neither
-- read nor remove them, but it can tell that there is more than the body.
local NoTrailers = { id = "shibgo_no_trailers", flags = filter.FLT_CFG_FL_HTX }
NoTrailers.__index = NoTrailers

function NoTrailers:new()
    return setmetatable({}, NoTrailers)
end

function NoTrailers:start_analyze(txn, channel)
    -- In HTTP/1 only a chunked body can have them.
    local is_chunked = txn.f:req_fhdr_cnt("transfer-encoding") ~= 0
    if not channel:is_resp() and (is_chunked or txn.f:fc_http_major() ~= 1) then
        filter.register_data_filter(self, channel)
    end
end

function NoTrailers:http_payload(txn, message)
    local end_mark = 1 -- HAProxy counts a byte for the end of the trailers, even if there are none
    if message:input() > #(message:body() or "") + end_mark then
        error("a request with trailers is broken off, since a back end could take them for headers", 0)
    end
end

core.register_filter(NoTrailers.id, NoTrailers, function(class) return class end)
