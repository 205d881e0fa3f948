-- For wrk: posts the file named by the first argument, and counts only the IPP replies that report success.
local threads = {}

function setup(thread)
    table.insert(threads, thread)
end

function init(arguments)
    local file = assert(io.open(arguments[1], "rb"))
    wrk.method, wrk.body, wrk.headers["Content-Type"] = "POST", file:read("*a"), "application/ipp"
    file:close()
    successes, octets = 0, 0
    local whole, serial = wrk.format(), 0
    -- With a second argument, the seven digits of the user's name count up.
    local before, after = whole:match("^(.-user)0000000(.*)$")
    next_request = function()
        serial = serial + 1
        return arguments[2] and before .. string.format("%07d", serial) .. after or whole
    end
end

function request()
    return next_request()
end

function response(status, headers, body)
    if status == 200 and #body > 8 and body:byte(3) == 0 and body:byte(-1) == 3 then
        successes, octets = successes + 1, #body
    end
end

function done(summary)
    local count = threads[1]:get("successes")
    print(string.format("counted %f %d %d", count / summary.duration * 1e6, summary.requests - count, threads[1]:get("octets")))
end
