function outputs = tsbl_draw(kind, inputs)
%TSBL_DRAW Serve a small draw from a block of numbers that the worker sent. Written by tsbl_port.
%   KIND 1 to 4 stands for rand, randn, randi and randperm. TSBL_RANDOM gets every call that the
%   block cannot serve. It replaces the block with KIND 0, and reads how much was used with KIND -1.
%   Octave spends microseconds on each operator, so the usual call takes as few as it can.
%
%   The block has these columns. P positions of the stream have been used.
%     uniforms      The uniform number at each position.
%     normals       The normal numbers that randn alone would make from the block.
%     ends          P after each of those. It is empty in legacy mode, where Q counts them.
%     ranks         At P + 1, how many of those lie before P. It is Inf if P is inside one.
%     attempts      The normal number of an attempt at each position, or NaN if it is rejected.
%     attempt_ends  P after each attempt.
persistent uniforms normals ends ranks attempts attempt_ends p q last last_normal is_shared caller
if kind < 1
    outputs = [p, q];
    if ~kind
        mlock();
        inputs(end + 1:6) = {[]};
        [uniforms, normals, ends, ranks, attempts, attempt_ends] = inputs{:};
        p = 0;
        q = 0;
        last = numel(uniforms);
        last_normal = numel(normals);
        is_shared = ~isempty(ranks);
    end
    return
end

stack = dbstack(2);
if numel(stack) && ~strcmp(stack(1).file, caller)
    if tsbl_generators('is_for_octave', stack(1).file)
        outputs = tsbl_random(kind, inputs, 0);
        return
    end
    caller = stack(1).file;
end

count = 0;  % of numbers, or 0 if the worker must look at the arguments
is_plain = cellfun('isclass', inputs, 'double') & cellfun('isreal', inputs);
if is_plain  % all of them, and at least one
    is_number = cellfun('numel', inputs) == 1;
    try
        if kind < 3
            if isscalar(inputs) || all(is_number)
                x = zeros(inputs{:});
                count = numel(x);
            end
        elseif kind == 3
            if numel(inputs) < 3 || all(is_number(2:end))
                x = zeros(inputs{2:end});
                count = numel(x);
            end
        elseif all(is_number) && (isscalar(inputs) || (is_shared && numel(inputs) == 2 && ...
                inputs{2} < min(inputs{1} / 4, 200) && inputs{1} < 1e5 && ~mod(inputs{1}, 1)))
            x = zeros(1, inputs{end});
            count = numel(x);
        end
    catch
        count = 0;
    end
elseif kind < 3 && ~numel(inputs)
    x = 0;
    count = 1;
end

if ~count
    % The worker gets the call, below.
elseif kind == 2
    if is_shared
        k = ranks(p + 1) + count;
        if k <= last_normal
            x(:) = normals(k - count + 1:k);
            p = ends(k);
            outputs = {x};
            return
        end
        % rand may have stopped inside a normal number. Single attempts lead back to the sequence.
        at = p;
        done = 0;
        while done < count && ranks(at + 1) > last && at < last && attempt_ends(at + 1) <= last
            if ~isnan(attempts(at + 1))
                done = done + 1;
                x(done) = attempts(at + 1);
            end
            at = attempt_ends(at + 1);
        end
        k = ranks(at + 1) + count - done;
        if done < count && k <= last_normal
            x(done + 1:count) = normals(ranks(at + 1) + 1:k);
            at = ends(k);
            done = count;
        end
        if done == count
            p = at;
            outputs = {x};
            return
        end
    elseif q + count <= last_normal
        x(:) = normals(q + 1:q + count);
        q = q + count;
        outputs = {x};
        return
    end
elseif p + count <= last
    x(:) = uniforms(p + 1:p + count);
    if kind == 3
        limits = inputs{1};
        if isscalar(limits)
            limits = [1, limits];
        end
        if numel(limits) == 2 && all(limits == real(fix(limits)) & abs(limits) < 2 ^ 52) && ...
                limits(1) <= limits(2)
            x = limits(1) + floor(x * (limits(2) - limits(1) + 1));
        else
            count = 0;
        end
    elseif kind == 4 && isscalar(inputs)
        [~, x] = sort(x);
    elseif kind == 4  % randperm(n, k) for a small k < n / 4, as in MatlabRandom._few_of
        n = inputs{1};
        left = 1:n;
        places = 1 + floor(x .* (n:-1:n - count + 1));
        for k = 1:count
            x(k) = left(places(k));
            left(places(k)) = left(n - k + 1);
        end
    end
    if count
        p = p + count;
        outputs = {x};
        return
    end
end
x = [];  %#ok<NASGU> it may be large
outputs = tsbl_random(kind, inputs, 0);
end
